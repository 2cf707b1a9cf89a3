package specs

import (
	"fmt"
	"path/filepath"

	"kvolve/module/text"
	"kvolve/transformers"
)

// Versions is where the specs of a folder leave each prefix that they name.
type Versions map[string]Version

// Version is a label, and the file that led to it.
type Version struct{ Label, File string }

// Follow takes in the next spec. It reports an update that does not start where an
// earlier one ended, as happens when two branches each add one.
func (v Versions) Follow(file *File) (err error) {
	for _, update := range file.Updates {
		if at, known := v[update.Prefix]; known && at.Label != update.From {
			err = &transformers.SpecError{
				Line: update.Line,
				Msg:  fmt.Sprintf("from is %s, but %s leaves %s at version %s", update.From, at.File, text.Quote(update.Prefix), at.Label),
				Hint: "correct from and to, or the order of the files",
			}
		}
		delete(v, update.Prefix)
	}
	for _, update := range file.Updates {
		v[update.Target()] = Version{update.To, filepath.Base(file.Path)}
	}
	return err
}
