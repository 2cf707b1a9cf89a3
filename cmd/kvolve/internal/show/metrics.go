package show

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Metrics collects samples, to print them in Prometheus' text format.
type Metrics struct {
	// families keep the samples of one name together, as the format demands.
	families []family
}

type family struct {
	name, kind string
	samples    []string
}

// Labels are by name. Their values may be any bytes.
type Labels map[string]string

// Gauge adds a sample of a figure that can fall.
func (m *Metrics) Gauge(name string, value float64, labels Labels) {
	m.add("gauge", name, value, labels)
}

// Counter adds a sample of a figure that only grows.
func (m *Metrics) Counter(name string, value float64, labels Labels) {
	m.add("counter", name, value, labels)
}

func (m *Metrics) add(kind, name string, value float64, labels Labels) {
	i := slices.IndexFunc(m.families, func(f family) bool { return f.name == name })
	if i < 0 {
		i, m.families = len(m.families), append(m.families, family{name: name, kind: kind})
	}
	m.families[i].samples = append(m.families[i].samples, fmt.Sprintf("%s{%v} %s\n", name, labels, strconv.FormatFloat(value, 'f', -1, 64)))
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// String spells out control characters, and bytes that are not UTF-8, since the format has no escape for them.
func (l Labels) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		pairs = append(pairs, name+`="`+labelEscapes.Replace(Message(l[name]))+`"`)
	}
	return strings.Join(pairs, ",")
}

func (m *Metrics) String() string {
	var text strings.Builder
	for _, f := range m.families {
		fmt.Fprintf(&text, "# TYPE %s %s\n%s", f.name, f.kind, strings.Join(f.samples, ""))
	}
	return text.String()
}
