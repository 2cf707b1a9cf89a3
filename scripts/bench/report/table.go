// Package report writes results as Markdown tables and SVG charts.
package report

import "strings"

// Table is a heading, a note on the method, and rows.
type Table struct {
	Title, Note string
	Columns     []string
	rows        [][]string
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.rows = append(t.rows, cells) }

// Markdown leaves out the columns that no row fills, and is empty without rows.
func (t *Table) Markdown() string {
	if len(t.rows) == 0 {
		return ""
	}
	lines := make([]string, len(t.rows)+2)
	for column, name := range t.Columns {
		cells := t.column(column)
		if strings.Join(cells, "") == "" {
			continue
		}
		for i, cell := range append([]string{name, "---"}, cells...) {
			lines[i] += "| " + cell + " "
		}
	}
	return "### " + t.Title + "\n\n" + t.Note + "\n\n" + strings.Join(lines, "|\n") + "|\n\n"
}

func (t *Table) column(index int) []string {
	cells := make([]string, len(t.rows))
	for i, row := range t.rows {
		if index < len(row) {
			cells[i] = row[index]
		}
	}
	return cells
}
