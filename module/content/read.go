// Package content reads and writes the value of each type of key. It propagates nothing.
package content

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"kvolve/cgo"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// Read is store.Reader's.
func Read(db cgo.DB, name string, info store.Info, bound store.Bound) (store.Content, error) {
	if info.Kind == values.KindString {
		text := db.PeekString(name)
		if int64(len(text)) > bound.Bytes {
			return store.Content{}, store.ErrOverBound
		}
		return Of(db, name, info, values.String(text))
	}
	items, fits := db.ReadItems(name, bound)
	if !fits {
		return store.Content{}, store.ErrOverBound
	}
	return Of(db, name, info, FromItems(info.Kind, items))
}

// FromItems takes what cgo has read. It orders sets and sorted sets, so that a step gets the same value on every node.
func FromItems(kind values.Kind, items []string) values.Value {
	switch kind {
	case values.KindHash:
		hash := make(values.Hash, len(items)/2)
		for i := range hash {
			hash[i] = values.Field{Name: items[2*i], Value: items[2*i+1]}
		}
		return hash
	case values.KindZSet:
		zset := make(values.ZSet, len(items)/2)
		for i := range zset {
			// The server has just printed it.
			score, _ := strconv.ParseFloat(items[2*i+1], 64)
			zset[i] = values.Member{Name: items[2*i], Score: score}
		}
		slices.SortFunc(zset, values.Member.Compare)
		return zset
	case values.KindSet:
		slices.Sort(items)
		return values.Set(items)
	}
	return values.List(items)
}

// Of completes a key's value, or a part of it. It leaves out the fields that have expired.
func Of(db cgo.DB, name string, info store.Info, value values.Value) (c store.Content, err error) {
	if values.IsEmptyContainer(value) {
		return c, nil
	}
	if info.MayExpireFields {
		if c.FieldExpiry, err = readFieldExpiry(db, name, info, value.(values.Hash)); err != nil {
			return store.Content{}, err
		}
		value = store.LiveFields(value, c.FieldExpiry, time.Now().UnixMilli())
	}
	c.Exists, c.Kind, c.Value, c.ExpireAt = value != nil, info.Kind, value, info.ExpireAt
	return c, nil
}

func readFieldExpiry(db cgo.DB, name string, info store.Info, hash values.Hash) (map[string]int64, error) {
	const never = -1
	args := []string{"hpexpiretime", name, "fields", strconv.Itoa(len(hash))}
	for _, field := range hash {
		args = append(args, field.Name)
	}
	reply := db.Run(cgo.Local, args...)
	db.RestoreInfo(name, info)
	times, _ := reply.(cgo.Array)
	expiry := map[string]int64{}
	for i, time := range times {
		// That of a field which has gone is negative too, and so in the past.
		if at := int64(cgo.Number(time)); at != never {
			expiry[hash[i].Name] = at
		}
	}
	return expiry, cgo.Failure(reply)
}

// Join gives what Read would, had the parts been read in one go. It is for any goroutine.
func Join(kind values.Kind, parts []store.Content) store.Content {
	whole := store.Content{Exists: len(parts) > 0, Kind: kind, FieldExpiry: map[string]int64{}}
	for _, part := range parts {
		maps.Copy(whole.FieldExpiry, part.FieldExpiry)
	}
	switch kind {
	case values.KindString:
		whole.Exists, whole.Value = true, joinAs[values.String](parts)
	case values.KindHash:
		whole.Value = joinAs[values.Hash](parts)
	case values.KindList:
		whole.Value = joinAs[values.List](parts)
	case values.KindSet:
		whole.Value = joinAs[values.Set](parts).Sorted()
	default:
		zset := joinAs[values.ZSet](parts)
		slices.SortFunc(zset, values.Member.Compare)
		whole.Value = zset
	}
	return whole
}

func joinAs[V interface {
	values.Value
	~[]E
}, E any](parts []store.Content) V {
	all := make([]V, len(parts))
	for i, part := range parts {
		all[i] = part.Value.(V)
	}
	return values.Concat(all...)
}
