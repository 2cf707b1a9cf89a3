package engine

import (
	"cmp"
	"errors"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/content"
	"kvolve/module/failures"
	"kvolve/module/plan"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// View shows migrated keys where they cannot be migrated: on a replica, or on
// a primary that may not write. A command reads each key under a
// substitute name: the old one, or that of a copy which lasts until Close.
type View struct {
	keyspace    *Keyspace
	db          cgo.DB
	substitutes map[string]string
	copies      []string
}

// NewView starts a view. Close it before the command ends.
func NewView(k *Keyspace) *View {
	return &View{keyspace: k, db: k.db, substitutes: map[string]string{}}
}

// Close deletes the copies.
func (v *View) Close() {
	for _, name := range v.copies {
		if v.db.Has(name) {
			v.db.Delete(name)
			v.db.Announce(cgo.Deleted, name)
		}
	}
}

// Prepared is Name, after migrating the key if the server may.
func (v *View) Prepared(name string, mayMigrate bool) (substitute string, err error) {
	if k := v.keyspace; mayMigrate && k.Planner.Catalog.Pending() {
		if err := k.Resolve(name); err != nil {
			return "", err
		}
		k.journal.Flush()
	}
	return v.Name(name)
}

// Name returns the substitute for a name.
func (v *View) Name(name string) (substitute string, err error) {
	substitute, known := v.substitutes[name]
	if known {
		return substitute, nil
	}
	sight, err := Ask(v.keyspace, plan.Planner.See, name)
	if err == nil {
		substitute, err = v.show(name, sight)
	}
	if err == nil {
		v.substitutes[name] = substitute
	}
	return substitute, err
}

func (v *View) show(name string, sight plan.Sight) (substitute string, err error) {
	switch {
	case sight.Vacated:
		return v.keyspace.Planner.ScratchName(name), nil
	case sight.Key == nil:
		return name, nil
	case sight.Failure != nil:
		return "", failures.Reply(sight.Failure, name)
	case !sight.Rewrites() && sight.NewExpiry == 0:
		return sight.Key.Name, nil
	}
	info := sight.Key.Info
	info.ExpireAt = cmp.Or(sight.NewExpiry, info.ExpireAt)
	if substitute = sight.Draft; sight.Value != nil {
		return v.write(name, sight.Value, sight.FieldExpiry, info)
	} else if substitute == "" {
		substitute, err = v.Copy(sight.Key.Name)
	}
	if err == nil {
		v.db.RestoreInfo(substitute, info)
	}
	return substitute, err
}

// scratch returns a name in the slot of another. Whatever is put there lasts until Close.
func (v *View) scratch(beside string) string {
	name := v.keyspace.Planner.ScratchName(beside)
	v.copies = append(v.copies, name)
	return name
}

func (v *View) write(beside string, value values.Value, fieldExpiry map[string]int64, info store.Info) (name string, err error) {
	name = v.scratch(beside)
	if err := content.Write(v.db, name, value, info); err != nil {
		return "", err
	}
	return name, content.ExpireFields(v.db, name, value, fieldExpiry, info)
}

// Put returns a name that holds the content until Close.
func (v *View) Put(beside string, c store.Content) (name string, err error) {
	switch {
	case !c.Exists:
		return v.scratch(beside), nil
	case c.Value == nil:
		return "", errors.New("it is a stream or a module's type")
	}
	return v.write(beside, c.Value, c.FieldExpiry, store.Info{ExpireAt: c.ExpireAt})
}

// Copy is Put for what a key holds.
func (v *View) Copy(from string) (name string, err error) {
	info, name := v.db.Info(from), v.scratch(from)
	if !info.Exists {
		return name, nil
	}
	if err = cgo.Failure(v.db.Run(cgo.Local, "copy", from, name)); err == nil || info.Kind != values.KindOther {
		return name, err
	}
	// A module's type need not support COPY.
	dump := cgo.Text(v.db.Run(cgo.Local, "dump", from))
	return name, cgo.Failure(v.db.Run(cgo.Local, "restore", name, strconv.FormatInt(info.ExpireAt, 10), dump, "absttl"))
}

// Describe is Read without the value.
func (v *View) Describe(substitute string) store.Content {
	info := v.db.Info(substitute)
	return store.Content{Exists: info.Exists, Kind: info.Kind, ExpireAt: info.ExpireAt}
}

// Read returns what is stored under a substitute.
func (v *View) Read(substitute string) (store.Content, error) {
	info, rules := v.db.Info(substitute), v.keyspace.Planner.Rules
	if !info.Exists || info.Kind == values.KindOther {
		return v.Describe(substitute), nil
	}
	read, err := content.Read(v.db, substitute, info, store.Bound{Bytes: rules.MaxValueBytes})
	if errors.Is(err, store.ErrOverBound) {
		err = errors.New(rules.TooLarge())
	}
	return read, err
}

// Gather copies strings to names that share one new prefix, and returns that.
func (v *View) Gather(beside string, bySuffix map[string]string) (prefix string) {
	prefix = v.keyspace.Planner.ScratchName(beside)
	for suffix, value := range bySuffix {
		v.copies = append(v.copies, prefix+suffix)
		v.db.WriteString(prefix+suffix, values.String(value), store.Info{})
	}
	return prefix
}
