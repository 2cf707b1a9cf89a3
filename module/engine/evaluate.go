package engine

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/record"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// evaluate works out what becomes of one key's value. It writes nothing.
func (k *Keyspace) evaluate(key *staleKey) {
	if k.engine.mustWait() {
		key.failure = unfinished
	} else if k.prepare(key) {
		steps.Run([]*steps.Job{&key.job}, k.engine.limitsForNow(), noDeadline)
		k.conclude(key)
	}
}

// prepare sets up the key's job, and reports whether it has to be run.
func (k *Keyspace) prepare(key *staleKey) bool {
	if known := k.engine.failures.of(k.db, key.name); known != nil && !known.clash {
		key.failure = known
		return false
	}
	key.job = steps.Job{Kind: key.kind(), ExpireAt: key.info.ExpireAt}
	if !k.anyHop(key, touches) {
		return false
	}
	key.job.Stages = k.stages(key.path)
	if key.runs == nil && (key.kind() == values.KindOther || !k.anyHop(key, readsValue)) {
		return true
	}
	var fits bool
	var err error
	if key.runs == nil && k.engine.taskAt[k.at(key.name)] == nil {
		fits, err = k.readValue(key, k.engine.smallBound())
	}
	if key.job.Value = key.before; err != nil {
		key.fail(err)
	} else if !fits {
		k.await(key)
	} else if key.before.Size() > k.engine.settings.MaxValueBytes {
		k.failTooLarge(key)
	}
	return fits && key.failure == nil && !key.job.Dropped
}

func (k *Keyspace) stages(path catalog.Path) (stages []steps.Stage) {
	for _, hop := range path.Hops {
		stages = append(stages, steps.Stage{Pipeline: k.engine.pipeline(hop.Rule), Key: hop.Key, InstalledAt: hop.Rule.Epoch.InstalledAt})
	}
	return stages
}

// conclude follows a job that has been run while the server waited.
func (k *Keyspace) conclude(key *staleKey) {
	if key.job.Interrupted {
		k.leaveToTask(key)
	} else {
		key.conclude()
	}
}

// conclude takes in the result of the key's job.
func (s *staleKey) conclude() {
	switch expireAt := s.job.ExpireAt; {
	case s.job.Err != nil:
		s.failure = s.failureOf(s.path, s.job.FailedStage, s.job.Err.Error())
	case expireAt != s.info.ExpireAt && expireAt <= time.Now().UnixMilli():
		s.job.Dropped = true
	}
}

// failureOf has a queue hold up every rule, since its runs wait for different ones.
func (s *staleKey) failureOf(path catalog.Path, failedHop int, cause string) *Failure {
	failure := newFailure(path, failedHop, cause)
	if s.runs != nil {
		failure.awaited = append(failure.awaited, anyRule)
	}
	return failure
}

// failureOfReader blames the first rule that reads the key.
func (k *Keyspace) failureOfReader(key *staleKey, cause string) *Failure {
	path := key.anyPath()
	reader := slices.IndexFunc(path.Hops, func(hop catalog.Hop) bool { return k.hopTest(hop, key.kind(), readsValue) })
	return key.failureOf(path, max(reader, 0), cause)
}

// anyPath has a hop. A queue's own has none after a rollback, which only its migrated elements go through.
func (s *staleKey) anyPath() catalog.Path {
	if at := slices.IndexFunc(s.runs, func(r run) bool { return len(r.path.Hops) > 0 }); at >= 0 {
		return s.runs[at].path
	}
	return s.path
}

// tooLargeError is for a value that is over kvolve.max-value-bytes.
type tooLargeError int64

func (limit tooLargeError) Error() string {
	return fmt.Sprintf("its value is larger than kvolve.max-value-bytes (%d)", int64(limit))
}

func (k *Keyspace) failTooLarge(key *staleKey) {
	key.failure = k.failureOfReader(key, tooLargeError(k.engine.settings.MaxValueBytes).Error())
}

func (k *Keyspace) readValue(key *staleKey, bound cgo.Bound) (fits bool, err error) {
	if key.info.Type == cgo.StringType {
		text := k.db.PeekString(key.name)
		if fits = int64(len(text)) <= bound.Bytes; fits {
			key.before = values.String(text)
		}
		return fits, nil
	}
	items, fits := k.db.ReadItems(key.name, bound)
	if !fits {
		return false, nil
	}
	if key.before = container(key.kind(), items); key.info.MayExpireFields && cgo.Server.FieldsExpire {
		err = k.readFieldExpiry(key)
	}
	return true, err
}

// container orders sets and sorted sets, so that a step gets the same value on every node.
func container(kind values.Kind, items []string) values.Value {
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

// readFieldExpiry also leaves out the fields that have expired.
func (k *Keyspace) readFieldExpiry(key *staleKey) error {
	const gone = -2
	hash := key.before.(values.Hash)
	args := []string{"hpexpiretime", key.name, "fields", strconv.Itoa(len(hash))}
	for _, field := range hash {
		args = append(args, field.Name)
	}
	key.fieldExpiry = map[string]int64{}
	var live values.Hash
	if len(hash) > 0 {
		reply := k.db.Run(cgo.Local, args...)
		k.db.RestoreInfo(key.name, key.info)
		if err := cgo.Failure(reply); err != nil {
			return err
		}
		times, _ := reply.(cgo.Array)
		for i, reply := range times {
			at, _ := reply.(cgo.Integer)
			if at > 0 && int64(at) <= time.Now().UnixMilli() || at == gone {
				continue
			}
			if live = append(live, hash[i]); at > 0 {
				key.fieldExpiry[hash[i].Name] = int64(at)
			}
		}
	}
	key.before, key.job.Dropped = live, len(live) == 0
	return nil
}

// fail records that the server refused a command of ours.
func (s *staleKey) fail(refusal error) {
	if s.failure = misrouted; !errors.Is(refusal, cgo.Misrouted{}) {
		s.failure = s.failureOf(s.anyPath(), len(s.anyPath().Hops)-1, "the server refused it: "+refusal.Error())
	}
}

// move is the effect of an evaluated key that has not failed.
func (s *staleKey) move() record.Move {
	move := record.Move{From: s.name, To: s.path.Final, Dropped: s.job.Dropped}
	if s.leaves() || s.job.Stages != nil || s.runs != nil {
		for _, hop := range s.path.Hops {
			move.Rules = append(move.Rules, hop.Rule.ID)
		}
	}
	switch {
	case move.Dropped:
	case s.draft != "":
		move.Draft, move.ExpireAt = s.draft, s.job.ExpireAt
	case !values.Equal(s.before, s.job.Value):
		move.Value, move.ExpireAt, move.FieldExpiry = s.job.Value, s.job.ExpireAt, s.fieldExpiry
	case s.job.ExpireAt != s.info.ExpireAt:
		move.ExpireAt = s.job.ExpireAt
	}
	return move
}
