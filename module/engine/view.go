package engine

import (
	"kvolve/cgo"
	"kvolve/transformers/values"
)

// View shows migrated keys where they cannot be migrated: on a replica, or on
// a primary that may not write. A command reads each key under a
// substitute name: the old one, or that of a copy which lasts until Close.
type View struct {
	keyspace    *Keyspace
	substitutes map[string]string
	copies      []string
}

// View starts a view. Close it before the command ends.
func (k *Keyspace) View() *View { return &View{keyspace: k, substitutes: map[string]string{}} }

// Close deletes the copies.
func (v *View) Close() {
	for _, name := range v.copies {
		if v.keyspace.Stores(name) {
			v.keyspace.db.Delete(name)
			v.keyspace.db.Announce(cgo.Deleted, name)
		}
	}
}

// Standing is how a name is affected by the pending updates.
type Standing int

// The standings.
const (
	Current Standing = iota
	// Unaffected is a stale key that no step changes. It can be read as it is,
	// but a write could give it a type that some step takes.
	Unaffected
	Behind
)

// Holder returns the name of the stored key that a command on name is about.
func (k *Keyspace) Holder(name string) (holder string, standing Standing) {
	switch key := k.standsFor(name); {
	case key == nil:
		return name, Current
	case k.unaffected(key):
		return name, Unaffected
	default:
		return key.name, Behind
	}
}

func (k *Keyspace) foresee(key *staleKey) {
	c := k.chainFrom(key)
	k.decide(c, k.evaluate)
	for _, key := range c.keys {
		k.noteFailure(key)
	}
}

// Name returns the substitute for a name, or the error that the command must answer.
func (v *View) Name(name string) (substitute string, err error) {
	substitute, known := v.substitutes[name]
	if !known {
		substitute, err = v.find(name)
		v.substitutes[name] = substitute
	}
	return substitute, err
}

func (v *View) find(name string) (substitute string, err error) {
	k := v.keyspace
	key, exists := k.stored(name)
	if key != nil {
		if k.foresee(key); !key.vacates() {
			return v.show(name, key)
		}
	} else if exists {
		return name, nil
	}
	if key = k.heir(name, nil); key != nil {
		if k.foresee(key); key.failure != nil || !key.job.Dropped {
			return v.show(name, key)
		}
	}
	if exists {
		return k.engine.scratchName(name), nil
	}
	return name, nil
}

func (v *View) show(name string, key *staleKey) (substitute string, err error) {
	if key.failure != nil {
		return "", key.failure.reply(name)
	}
	k, move := v.keyspace, key.move()
	info := key.info
	if info.ExpireAt = key.job.ExpireAt; move.Draft != "" {
		k.db.RestoreInfo(move.Draft, info)
		return move.Draft, nil
	}
	if move.Value == nil && move.ExpireAt == 0 {
		return key.name, nil
	}
	substitute = v.Scratch(name)
	if move.Value != nil {
		return substitute, write(k.db, substitute, move.Value, move.FieldExpiry, info)
	}
	if err := cgo.Failure(k.db.Run(cgo.Local, "copy", key.name, substitute)); err != nil {
		return "", err
	}
	k.db.RestoreInfo(substitute, info)
	return substitute, nil
}

// Gather copies strings to names that share one new prefix, and returns that.
func (v *View) Gather(beside string, bySuffix map[string]string) (prefix string) {
	prefix = v.keyspace.engine.scratchName(beside)
	for suffix, value := range bySuffix {
		v.copies = append(v.copies, prefix+suffix)
		v.keyspace.db.WriteString(prefix+suffix, values.String(value), cgo.KeyInfo{})
	}
	return prefix
}
