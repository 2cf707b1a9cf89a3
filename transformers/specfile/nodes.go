package specfile

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"kvolve/transformers/values"

	"go.yaml.in/yaml/v3"
)

// Limits on a spec with its aliases expanded.
const (
	maxExpandedBytes = 4 << 20
	bytesPerNode     = 8
	maxMergeDepth    = 16
)

// parser reads a tree of YAML nodes. It keeps the first mistake and returns zero values
// from then on, so that the code for each field need not check.
type parser struct {
	err           error
	expandedBytes int
	programBytes  int
	steps         int
}

func mistake(at *yaml.Node, hint, format string, args ...any) error {
	return &Error{Line: at.Line, Msg: fmt.Sprintf(format, args...), Hint: hint}
}

func (p *parser) fail(at *yaml.Node, hint, format string, args ...any) {
	if p.err == nil {
		p.err = mistake(at, hint, format, args...)
	}
}

// visit follows an alias and counts what it expands to. It returns nil after a mistake.
func (p *parser) visit(node *yaml.Node) *yaml.Node {
	if node == nil || p.err != nil {
		return nil
	}
	target := node
	if node.Kind == yaml.AliasNode {
		target = node.Alias
	}
	if p.expandedBytes += bytesPerNode + len(target.Value); p.expandedBytes > maxExpandedBytes {
		p.fail(node, "split it", "the spec is too large: over %d bytes with its aliases expanded", maxExpandedBytes)
		return nil
	}
	return target
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

// text reads a scalar as it is spelled, so that 1.10 stays 1.10. An absent one is empty.
func (p *parser) text(node *yaml.Node, what string) string {
	switch node = p.visit(node); {
	case node == nil:
		return ""
	case isNull(node):
		p.fail(node, `put it in quotes; "" is the empty text`, "%s has no value", what)
	case node.Kind != yaml.ScalarNode:
		p.fail(node, "put it in single quotes", "%s must be text, not a list or a mapping", what)
	case node.ShortTag() == "!!binary":
		decoded, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(node.Value), ""))
		if err != nil {
			p.fail(node, "", "%s is marked !!binary but is not base64", what)
		}
		return string(decoded)
	case !strings.HasPrefix(node.ShortTag(), "!!"):
		p.fail(node, "put it in quotes", "%s begins with the YAML tag %s", what, values.Quote(node.Tag))
	}
	return node.Value
}

// list returns the items of a sequence. An absent or null one has none.
func (p *parser) list(node *yaml.Node, what string) []*yaml.Node {
	if node = p.visit(node); node == nil || isNull(node) {
		return nil
	}
	if node.Kind != yaml.SequenceNode {
		p.fail(node, `begin each item with "- "`, "%s must be a list", what)
		return nil
	}
	return node.Content
}

type entry struct {
	name       string
	key, value *yaml.Node
}

// entries returns a mapping's entries in order, followed by those that it merges in with <<.
func (p *parser) entries(node *yaml.Node, what string, depth int) (entries []entry) {
	if node = p.visit(node); node == nil {
		return nil
	}
	if node.Kind != yaml.MappingNode {
		p.fail(node, `write "name: value" on each line`, "%s must be a mapping", what)
		return nil
	}
	var merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		if pair[0].ShortTag() == "!!merge" {
			merged = append(merged, p.merge(pair[1], depth+1)...)
			continue
		}
		name := p.text(pair[0], "a name in "+what)
		if line, repeated := lines[name]; repeated {
			p.fail(pair[0], fmt.Sprintf("it is on line %d too; remove one, or begin a new item with \"- \"", line), "%s is repeated in %s", values.Quote(name), what)
		}
		lines[name] = pair[0].Line
		entries = append(entries, entry{name, pair[0], pair[1]})
	}
	for _, inherited := range merged {
		if _, overridden := lines[inherited.name]; !overridden {
			lines[inherited.name] = inherited.key.Line
			entries = append(entries, inherited)
		}
	}
	return entries
}

func (p *parser) merge(node *yaml.Node, depth int) (entries []entry) {
	if depth > maxMergeDepth {
		p.fail(node, "", "merges with << are nested more than %d deep", maxMergeDepth)
	}
	sources := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		sources = node.Content
	}
	for _, source := range sources {
		entries = append(entries, p.entries(source, "the value of <<", depth)...)
	}
	return entries
}

// record is a mapping with fixed field names.
type record map[string]*yaml.Node

func (p *parser) record(node *yaml.Node, what string, required, optional []string) record {
	known := slices.Concat(required, optional)
	fields := record{}
	for _, field := range p.entries(node, what, 0) {
		if !slices.Contains(known, field.name) {
			p.fail(field.key, suggest(field.name, known), "unknown field %s in %s", values.Quote(field.name), what)
		}
		fields[field.name] = field.value
	}
	for _, name := range required {
		if fields[name] == nil {
			p.fail(node, "it needs "+strings.Join(required, ", "), "%s has no %q", what, name)
		}
	}
	return fields
}

// suggest names the choice that a misspelt word is closest to, or else all of them.
func suggest(word string, choices []string) string {
	best, bestDistance := "", 1+min(2, len(word)/2)
	for _, choice := range choices {
		if len(word) > 2*len(choice)+2 {
			continue
		}
		if distance := editDistance(strings.ToLower(word), choice); distance < bestDistance {
			best, bestDistance = choice, distance
		}
	}
	if best == "" {
		return "use one of " + strings.Join(choices, ", ")
	}
	return fmt.Sprintf("did you mean %q?", best)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
