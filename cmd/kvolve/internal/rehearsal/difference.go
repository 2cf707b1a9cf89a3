package rehearsal

import (
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/values"
)

const (
	maxLines = 3
	// excerptBytes is how much of a line is shown, of which leadBytes come before its first change.
	excerptBytes = 100
	leadBytes    = 24
)

// Difference is an excerpt of what an update does to one key.
type Difference struct {
	Rename
	Type    string `json:"type"`
	NewType string `json:"new_type"`
	Deleted bool   `json:"deleted"`
	// TTL is the expiry that the key gains, or 0.
	TTL     int64                `json:"ttl_ms"`
	Removed show.List[show.Text] `json:"removed"`
	Added   show.List[show.Text] `json:"added"`
}

func (p passage) rewrites() bool {
	return p.after.Dropped || !values.Equal(p.before.Value, p.after.Value)
}

func (p passage) changes() bool {
	return p.from != p.to || p.before.ExpireAt != p.after.ExpireAt || p.rewrites()
}

func (p passage) difference(db int, storedType string) Difference {
	d := Difference{
		Rename: Rename{show.NewKey(db, p.from), show.Text(p.to)}, Deleted: p.after.Dropped,
		Type: typeName(p.before.Kind, storedType), NewType: typeName(p.after.Kind, storedType),
	}
	if p.before.ExpireAt != p.after.ExpireAt {
		d.TTL = p.after.ExpireAt - p.after.Stages[0].InstalledAt
	}
	if p.after.Dropped {
		d.Removed = excerpts(lines(p.before.Value), nil)
	} else if p.rewrites() {
		removed, added := compare(lines(p.before.Value), lines(p.after.Value))
		d.Removed, d.Added = excerpts(removed, added), excerpts(added, removed)
	}
	return d
}

// typeName gives a stream or a module's type its own name.
func typeName(kind values.Kind, storedType string) string {
	if kind == values.KindOther {
		return storedType
	}
	return kind.String()
}

// Lines shows the difference much as diff would.
func (d Difference) Lines() []string {
	title := d.String()
	switch {
	case d.Deleted:
		title += " is deleted"
	case d.NewName != d.Name:
		title += " -> " + show.Name(d.NewName)
	}
	if !d.Deleted && d.NewType != d.Type {
		title += ", " + d.Type + " -> " + d.NewType
	}
	if !d.Deleted && d.TTL > 0 {
		title += ", expires in " + (time.Duration(d.TTL) * time.Millisecond).String()
	}
	lines := []string{title}
	for _, line := range d.Removed {
		lines = append(lines, "- "+string(line))
	}
	for _, line := range d.Added {
		lines = append(lines, "+ "+string(line))
	}
	return lines
}

// lines has one for a string, and one for each element, member or field of anything else.
func lines(value values.Value) (all []string) {
	for element := range values.Elements(value) {
		all = append(all, lineOf(value.Kind(), element))
	}
	return all
}

func lineOf(kind values.Kind, element values.Element) string {
	switch kind {
	case values.KindHash:
		return element.Field + ": " + element.Text
	case values.KindZSet:
		return element.Text + ": " + strconv.FormatFloat(element.Score, 'f', -1, 64)
	}
	return element.Text
}

// compare leaves out the lines that both sides have, unless only their order or type differs.
func compare(before, after []string) (removed, added []string) {
	if removed, added = without(before, after), without(after, before); len(removed)+len(added) == 0 {
		return before, after
	}
	return removed, added
}

func without(lines, others []string) []string {
	counts := map[string]int{}
	for _, line := range others {
		counts[line]++
	}
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool {
		counts[line]--
		return counts[line] >= 0
	})
}

// excerpts cuts each line down to where it parts from its counterpart.
func excerpts(lines, counterparts []string) (shown show.List[show.Text]) {
	for i, line := range lines[:min(len(lines), maxLines)] {
		same := 0
		if i < len(counterparts) && max(len(line), len(counterparts[i])) > excerptBytes {
			for other := counterparts[i]; same < min(len(line), len(other)) && line[same] == other[same]; {
				same++
			}
		}
		shown = append(shown, excerpt(line, max(same-leadBytes, 0)))
	}
	if len(lines) > maxLines {
		shown = append(shown, show.Text("... and "+show.Number(len(lines)-maxLines)+" more"))
	}
	return shown
}

func excerpt(line string, start int) show.Text {
	length := excerptBytes
	if !utf8.ValidString(line) {
		// An escaped byte takes four columns.
		length /= 4
	}
	start, end := runeStart(line, start), runeStart(line, min(start+length, len(line)))
	before, after := "", ""
	if start > 0 {
		before = "..."
	}
	if end < len(line) {
		after = "..."
	}
	return show.Text(before + line[start:end] + after)
}

// runeStart moves a cut back, so that it splits no character.
func runeStart(line string, at int) int {
	for i := at; i > max(at-utf8.UTFMax, 0) && i < len(line); i-- {
		if utf8.RuneStart(line[i]) {
			return i
		}
	}
	return at
}
