package show

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// Table collects rows, to print them in aligned columns.
type Table [][]string

// Row adds a row.
func (t *Table) Row(cells ...string) { *t = append(*t, cells) }

// Section adds a row for each line, with the label beside the first.
func (t *Table) Section(label string, lines ...string) {
	for _, line := range lines {
		t.Row(label, line)
		label = ""
	}
}

// Lines returns the rows, aligned and escaped.
func (t Table) Lines() (lines []string) {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range t {
		for _, cell := range row {
			fmt.Fprint(columns, Printable(cell), "\t")
		}
		fmt.Fprintln(columns)
	}
	_ = columns.Flush() // A Builder takes every write.
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	return lines
}

// Print writes the rows, each after the indent.
func (t Table) Print(w io.Writer, indent string) {
	for _, line := range t.Lines() {
		fmt.Fprintln(w, indent+line)
	}
}
