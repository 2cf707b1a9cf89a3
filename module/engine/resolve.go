package engine

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/record"
)

// Before a command uses a name, two keys may have to move: the one that is stored
// under it, and its heir. Take a rename of a: to a:x:, with a:1 and a:x:1 stored:
//
//	GET a:x:1    a:x:1 is stale, and becomes a:x:x:1
//	             its heir a:1 becomes a:x:1, which the command then reads
//
// Afterwards the name is missing or current, or the command gets the failure of
// the key that stands in the way.
//
// SET and DEL do not look at the value, so they need no step run, and work on a
// key whose step fails. For them the stale key stays where it is, the command runs
// in a stand-in, and the key is discarded only if the command succeeded:
//
//	DEL a:x:1    a placeholder is put under a:x:1, so that DEL counts it
//	             DEL runs, and then the heir a:1 is dropped

// Resolve migrates whatever it takes for a command to use a name: the key that
// is stored under it, and the key that is to get it. The error is the reply
// for that command.
func (k *Keyspace) Resolve(name string) error {
	if failed := k.resolve(name, func(*staleKey) bool { return true }); failed != nil {
		return failed.failure.reply(name)
	}
	return k.Proceed(false)
}

// resolve returns the key that stands for the name if that is still stale,
// because it failed or because it is not wanted.
func (k *Keyspace) resolve(name string, wanted func(*staleKey) bool) *staleKey {
	for {
		key := k.standsFor(name)
		if key == nil || key.path.Final == name && !wanted(key) {
			return key
		}
		if k.migrate(key); key.failure != nil {
			return key
		}
		if key.path.Final == name && !key.job.Dropped {
			return nil
		}
	}
}

func (k *Keyspace) resolveFor(overwrite cmdtable.Overwrite, name string) *staleKey {
	key := k.resolve(name, func(key *staleKey) bool {
		// If a step deletes the key, the name means the one that waits behind it.
		return !k.anyHop(key, readsValue) || overwrite == cmdtable.Delete && k.anyHop(key, usesDrop) ||
			key.name == name && k.anyHop(key, mayDelete) && k.heir(name, nil) != nil
	})
	if overwrite == cmdtable.Delete && key.stuckAt(name) {
		k.dropHeirs(name)
	}
	return key
}

// stuckAt reports whether what resolve returned has failed to leave the name.
func (s *staleKey) stuckAt(name string) bool { return s != nil && s.name == name && s.leaves() }

// dropHeirs migrates the keys that wait for a name only to be deleted by a step.
func (k *Keyspace) dropHeirs(name string) {
	for heir := k.heir(name, nil); heir != nil && k.anyHop(heir, usesDrop); heir = k.heir(name, nil) {
		if k.migrate(heir); heir.failure != nil {
			return
		}
	}
}

// ReadyFor is Resolve, except that it leaves a key that the command would
// overwrite if migrating it means reading it. It reports whether the command
// can now run as it is.
func (k *Keyspace) ReadyFor(overwrite cmdtable.Overwrite, name string) bool {
	if overwrite == cmdtable.NoOverwrite {
		return k.Resolve(name) == nil
	}
	return k.resolveFor(overwrite, name) == nil
}

// inTheWay returns the stale key that stands for each name, where there is one.
func (k *Keyspace) inTheWay(overwrite cmdtable.Overwrite, names []string) map[string]*staleKey {
	// Resolving one name can move the key that stood for another.
	for {
		found, before := map[string]*staleKey{}, k.committed
		for _, name := range names {
			if key := k.resolveFor(overwrite, name); key != nil {
				found[name] = key
			}
		}
		if k.committed == before {
			return found
		}
	}
}

// RunOverwrite runs a command that sets or deletes the named keys. run gets the
// names that it must use. The stale keys are discarded only once it has succeeded.
func (k *Keyspace) RunOverwrite(overwrite cmdtable.Overwrite, names []string, run func(names []string) cgo.Reply) cgo.Reply {
	replaced, used := k.inTheWay(overwrite, names), slices.Clone(names)
	if err := k.Proceed(true); err != nil {
		return err.(cgo.Reply)
	}
	var redirected []string
	for i, name := range names {
		key := replaced[name]
		if key != nil && key.failure == unfinished {
			return key.failure.reply(name).(cgo.Reply)
		}
		if !key.stuckAt(name) {
			continue
		}
		// The key that has failed to leave this name may not be the one that the client means.
		switch heir := k.heir(name, nil); {
		case heir != nil && overwrite == cmdtable.Delete:
			used[i], redirected = heir.name, append(redirected, name)
		case overwrite == cmdtable.Set, k.engine.catalog.InUse(name) && k.sameSlot(name, key.path.Final):
			// DEL is let through for a key that is bound for another slot, since no other name reaches it.
			return key.failure.reply(name).(cgo.Reply)
		}
	}
	for _, name := range redirected {
		delete(replaced, name)
		k.db.SignalModified(name)
	}
	k.propagate()
	for name, key := range replaced {
		if key.name != name && replaced[key.name] != nil {
			// The command also names this key as it is stored, and that takes care of it.
			delete(replaced, name)
		} else if key.name != name {
			// The command must find that the key exists.
			k.db.WriteString(name, nil, cgo.KeyInfo{})
		}
	}
	reply := run(used)
	for name, key := range replaced {
		k.discard(name, key, cgo.Failure(reply) == nil)
	}
	return reply
}

func (k *Keyspace) discard(name string, key *staleKey, overwritten bool) {
	elsewhere := key.name != name
	if !overwritten && elsewhere {
		k.db.Delete(name)
	} else if overwritten && (elsewhere || k.Stores(name)) {
		// Neither kind of move runs a command that could be refused.
		_ = k.commit(key, record.Move{From: key.name, To: name, Dropped: elsewhere})
	}
}
