package engine

import (
	"errors"

	"kvolve/cgo"
	"kvolve/transformers/values"
)

// Content is all that a key holds. The zero Content is that of a missing key.
type Content struct {
	Exists bool
	Kind   values.Kind
	// Value is nil for KindOther.
	Value values.Value
	// ExpireAt is in Unix ms, and 0 for never.
	ExpireAt    int64
	FieldExpiry map[string]int64
}

// Describe is Read without the value.
func (v *View) Describe(substitute string) Content {
	info := v.keyspace.db.Info(substitute)
	if info.Type == cgo.Missing {
		return Content{}
	}
	return Content{Exists: true, Kind: kindOf(info.Type), ExpireAt: info.ExpireAt}
}

// Read returns what is stored under a substitute.
func (v *View) Read(substitute string) (Content, error) {
	k := v.keyspace
	key := &staleKey{name: substitute, info: k.db.Info(substitute)}
	if key.info.Type == cgo.Missing {
		return Content{}, nil
	}
	if key.kind() != values.KindOther {
		limit := k.engine.settings.MaxValueBytes
		if fits, err := k.readValue(key, cgo.Bound{Bytes: limit}); err != nil {
			return Content{}, err
		} else if !fits {
			return Content{}, tooLargeError(limit)
		}
	}
	return Content{!key.job.Dropped, key.kind(), key.before, key.info.ExpireAt, key.fieldExpiry}, nil
}

// Scratch returns a name in the slot of another. Whatever is put there lasts until Close.
func (v *View) Scratch(beside string) string {
	name := v.keyspace.engine.scratchName(beside)
	v.copies = append(v.copies, name)
	return name
}

// Put returns a Scratch name that holds the content.
func (v *View) Put(beside string, content Content) (name string, err error) {
	name = v.Scratch(beside)
	if !content.Exists {
		return name, nil
	}
	if content.Value == nil {
		return "", errors.New("it is a stream or a module's type")
	}
	return name, write(v.keyspace.db, name, content.Value, content.FieldExpiry, cgo.NewKeyInfo(content.ExpireAt))
}

// Copy returns a Scratch name that holds what a substitute does.
func (v *View) Copy(substitute string) (name string, err error) {
	name = v.Scratch(substitute)
	if !v.keyspace.Stores(substitute) {
		return name, nil
	}
	return name, cgo.Failure(v.keyspace.db.Run(cgo.Local, "copy", substitute, name))
}

// Prepared returns the substitute for a name, after migrating its key if the server may.
func (v *View) Prepared(name string, mayMigrate bool) (substitute string, err error) {
	if mayMigrate && v.keyspace.engine.catalog.Pending() {
		if err := v.keyspace.Resolve(name); err != nil {
			return "", err
		}
		v.keyspace.propagate()
	}
	return v.Name(name)
}
