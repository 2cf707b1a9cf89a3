package specs

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/specfile"
)

// Versions is where the specs of a folder leave each prefix that they name.
type Versions map[string]Version

// Version is a label, and the file that led to it.
type Version struct {
	Label, File string
	// Successor is the prefix that it was renamed to, or nil.
	Successor *string
	earlier   []string
}

// Follow takes in the next spec. It reports an update that does not start where an
// earlier one ended, as happens when two branches each add one.
func (v Versions) Follow(file *File) (err error) {
	name := filepath.Base(file.Path)
	for _, update := range file.Updates {
		err = cmp.Or(err, v.admit(update))
	}
	for _, update := range file.Updates {
		v[update.Prefix] = Version{update.To, name, new(update.Target()), append(v[update.Prefix].earlier, update.From)}
	}
	for _, update := range file.Updates {
		v[update.Target()] = Version{update.To, name, nil, v[update.Target()].earlier}
	}
	return err
}

func (v Versions) admit(update specfile.Update) error {
	refuse := func(hint, format string, args ...any) error {
		return &specfile.Error{Line: update.Line, Msg: fmt.Sprintf(format, args...), Hint: hint}
	}
	switch at, known := v[update.Prefix]; {
	case at.Successor != nil:
		return refuse("update that prefix instead", "%s renames %s to %s", at.File, show.Quoted(update.Prefix), show.Quoted(*at.Successor))
	case known && at.Label != update.From:
		return refuse("correct from and to, or the order of the files",
			"from is %s, but %s leaves %s at version %s", update.From, at.File, show.Quoted(update.Prefix), at.Label)
	case slices.Contains(v[update.Target()].earlier, update.To):
		return refuse("choose a new label, or go back with `kvolve rollback`", "%s has been at version %s before", show.Quoted(update.Target()), update.To)
	}
	return nil
}

// CheckDistinct refuses two files with the same update, of which one would replace the other's steps.
func CheckDistinct(files []*File) error {
	first := map[[3]string]*File{}
	for _, file := range files {
		for _, update := range file.Updates {
			id := [3]string{update.Prefix, update.From, update.To}
			if other := first[id]; other != nil && !bytes.Equal(other.Source, file.Source) {
				return fmt.Errorf("%s and %s both update %s from %s to %s; remove or renumber one",
					other.Path, file.Path, show.Quoted(update.Prefix), update.From, update.To)
			}
			first[id] = file
		}
	}
	return nil
}
