package remote

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"

	"kvolve/transformers/values"

	"github.com/redis/go-redis/v9"
)

const notMigrated = "NOTMIGRATED"

// Key is a key as a client sees it.
type Key struct {
	Name string
	// Type is as TYPE gives it.
	Type     string
	ExpireAt int64
	// Memory is the server's estimate, in bytes.
	Memory int64
	// Value is nil until it is read.
	Value values.Value
	// Gone means that the key was deleted or replaced meanwhile, or left with its slot.
	Gone bool
	// Stuck means that an installed update has failed on the key.
	Stuck bool
}

// Kind is the key's type as steps know it.
func (k *Key) Kind() values.Kind {
	kind := values.KindString
	for kind < values.KindOther && kind.String() != k.Type {
		kind++
	}
	return kind
}

// Readable reports whether there is a key to rehearse.
func (k *Key) Readable() bool { return !k.Gone && !k.Stuck }

// absorb notes an error that concerns one key only, and returns any other.
func (k Keyspace) absorb(key *Key, err error) error {
	refusal := k.Node.explain(err)
	switch code := Code(refusal); {
	case code == notMigrated:
		key.Stuck = true
	case errors.Is(err, redis.Nil), code == "WRONGTYPE", code == "ASK", code == "MOVED":
		key.Gone = true
	default:
		return refusal
	}
	return nil
}

// Inspect looks keys up, without their values.
func (k Keyspace) Inspect(names []string) (keys []*Key, err error) {
	var collectors []func() error
	err = k.send(func(pipeline redis.Pipeliner) {
		for _, name := range names {
			key := &Key{Name: name}
			kind, memory := pipeline.Type(background, name), pipeline.MemoryUsage(background, name)
			// PExpireTime gives a time.Duration, which ends in the year 2262.
			expiry := redis.NewIntCmd(background, "pexpiretime", name)
			_ = pipeline.Process(background, expiry) // It only queues.
			keys, collectors = append(keys, key), append(collectors, func() error {
				key.Type, key.Memory, key.ExpireAt = kind.Val(), memory.Val(), max(expiry.Val(), 0)
				key.Gone = key.Type == "none"
				return k.absorb(key, cmp.Or(kind.Err(), memory.Err(), expiry.Err()))
			})
		}
	})
	for _, collect := range collectors {
		err = cmp.Or(err, collect())
	}
	return keys, err
}

// Read gives inspected keys their values. It stops reading one that has passed the
// limit, since a step would refuse it whatever the rest holds.
func (k Keyspace) Read(keys []*Key, limit int64) error {
	var open []*reading
	for _, key := range keys {
		open = append(open, &reading{key: key})
	}
	for len(open) > 0 {
		err := k.send(func(pipeline redis.Pipeliner) {
			for _, r := range open {
				r.ask(pipeline)
			}
		})
		for _, r := range open {
			err = cmp.Or(err, k.absorb(r.key, r.collect(limit)))
		}
		if err != nil {
			return err
		}
		open = slices.DeleteFunc(open, func(r *reading) bool { return r.key.Value != nil || !r.key.Readable() })
	}
	return nil
}

// reading is a value on its way in, a page in each round trip.
type reading struct {
	key    *Key
	reply  redis.Cmder
	cursor uint64
	items  []string
	size   int64
}

func (r *reading) ask(pipeline redis.Pipeliner) {
	switch name := r.key.Name; r.key.Kind() {
	case values.KindString:
		r.reply = pipeline.Get(background, name)
	case values.KindList:
		r.reply = pipeline.LRange(background, name, int64(len(r.items)), int64(len(r.items)+pageSize-1))
	case values.KindHash:
		r.reply = pipeline.HScan(background, name, r.cursor, "", pageSize)
	case values.KindSet:
		r.reply = pipeline.SScan(background, name, r.cursor, "", pageSize)
	default:
		r.reply = pipeline.ZScan(background, name, r.cursor, "", pageSize)
	}
}

func (r *reading) collect(limit int64) error {
	var page []string
	var more bool
	switch reply := r.reply.(type) {
	case *redis.StringCmd:
		page = []string{reply.Val()}
	case *redis.StringSliceCmd:
		page, more = reply.Val(), len(reply.Val()) == pageSize
	case *redis.ScanCmd:
		page, r.cursor = reply.Val()
		more = r.cursor != 0
	}
	r.items = append(r.items, page...)
	r.size += value(r.key.Kind(), page).Size()
	if !more || r.size > limit {
		r.key.Value, r.key.Gone = value(r.key.Kind(), r.items), len(r.items) == 0
	}
	return r.reply.Err()
}

// value drops what a scan repeated, and orders sets and sorted sets as the module does.
func value(kind values.Kind, items []string) values.Value {
	switch kind {
	case values.KindString:
		return values.String(items[0])
	case values.KindList:
		return values.List(items)
	case values.KindSet:
		return values.Set(slices.Compact(slices.Sorted(slices.Values(items))))
	case values.KindHash:
		return hash(items)
	}
	return sortedSet(items)
}

func hash(items []string) (fields values.Hash) {
	seen := map[string]bool{}
	for pair := range slices.Chunk(items, 2) {
		if !seen[pair[0]] {
			fields, seen[pair[0]] = append(fields, values.Field{Name: pair[0], Value: pair[1]}), true
		}
	}
	return fields
}

func sortedSet(items []string) values.ZSet {
	members := map[string]values.Member{}
	for pair := range slices.Chunk(items, 2) {
		score, _ := strconv.ParseFloat(pair[1], 64) // The server has just printed it.
		members[pair[0]] = values.Member{Name: pair[0], Score: score}
	}
	return slices.SortedFunc(maps.Values(members), values.Member.Compare)
}
