package specfile

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/shapes"
	"kvolve/transformers/values"

	"go.yaml.in/yaml/v3"
)

const (
	maxUpdates     = 1000
	maxExamples    = 1000
	maxPrefixBytes = 1024
	maxLabelBytes  = 64
	maxShapes      = 100
)

// Parse reads a spec in YAML or JSON and checks all that can be checked without a server
// or a plugin. Its errors are *Error.
func Parse(source []byte) (*Spec, error) {
	text, err := decodeText(source)
	if err != nil {
		return nil, err
	}
	spec, err := parseText(text)
	if failure, failed := errors.AsType[*Error](err); failed {
		failure.Hint = cmp.Or(pastingHint(text, failure.Line), failure.Hint)
	}
	return spec, err
}

func parseText(text string) (*Spec, error) {
	root, err := readTree(text)
	if err != nil {
		return nil, err
	}
	var p parser
	fields := p.record(root, "the spec", []string{"updates"}, []string{"rolling", "examples", "$schema"})
	p.text(fields["$schema"], "$schema")
	spec := &Spec{Rolling: p.boolean(fields["rolling"], "rolling"), Updates: p.updates(fields["updates"])}
	if p.err == nil && spec.Rolling {
		p.err = checkRolling(spec.Updates)
	}
	spec.Examples = p.examples(fields["examples"], spec)
	if p.err != nil {
		return nil, p.err
	}
	return spec, nil
}

func checkRolling(updates []Update) error {
	for _, update := range updates {
		switch merged := update.Reshape.Merged(); {
		case merged != nil:
			return &Error{Line: update.Line, Msg: fmt.Sprintf("the spec is rolling, but its shapes give %s and %s one name", values.Spell(merged[0]), values.Spell(merged[1])),
				Hint: "an old client's write to one would overwrite the other, so give each a new name of its own"}
		case update.Compatible:
			return &Error{Line: update.Line, Msg: "an update of a rolling spec cannot be compatible", Hint: "both keep old clients working, so remove one of the two"}
		case len(update.Up) > 0 && update.Down == nil:
			return &Error{Line: update.Line, Msg: "the spec is rolling, but this update has up steps and no down",
				Hint: "old clients see values through down, so add those steps, or `down: []` if they can read the new format"}
		}
	}
	return nil
}

func (p *parser) updates(node *yaml.Node) (updates []Update) {
	items := p.list(node, "updates")
	if len(items) == 0 || len(items) > maxUpdates {
		p.fail(node, "", "a spec has from 1 to %d updates, not %d", maxUpdates, len(items))
	}
	prefixLines, targetLines := map[string]int{}, map[string]int{}
	for _, item := range items {
		update := p.update(item)
		if line, repeated := prefixLines[update.Prefix]; repeated {
			p.fail(item, "join their steps, or put the later version in a spec of its own",
				"prefix %s is already updated on line %d", values.Spell(update.Prefix), line)
		}
		if line, repeated := targetLines[update.Target()]; repeated {
			p.fail(item, "two prefixes cannot become one", "the update on line %d also ends at prefix %s", line, values.Spell(update.Target()))
		}
		prefixLines[update.Prefix], targetLines[update.Target()] = item.Line, item.Line
		updates = append(updates, update)
	}
	return updates
}

func (p *parser) update(node *yaml.Node) Update {
	fields := p.record(node, "an update", []string{"prefix", "from", "to"}, []string{"rename", "reshape", "compatible", "up", "down"})
	update := Update{
		Prefix:     p.prefix(fields["prefix"], "prefix"),
		From:       p.label(fields["from"], "from"),
		To:         p.label(fields["to"], "to"),
		Renames:    fields["rename"] != nil,
		Rename:     p.prefix(fields["rename"], "rename"),
		Reshape:    p.reshape(fields["reshape"]),
		Compatible: p.boolean(fields["compatible"], "compatible"),
		Up:         p.stepList(fields["up"], "up"),
		Down:       p.stepList(fields["down"], "down"),
		Line:       node.Line,
	}
	switch {
	case update.From == update.To:
		p.fail(fields["to"], "give to: a new label", "from and to are both %s", values.Quote(update.To))
	case update.Renames && update.Rename == update.Prefix:
		p.fail(fields["rename"], "leave rename out to keep the names", "rename is the same as prefix")
	case (update.Renames || update.Reshape != nil) && update.Compatible:
		p.fail(fields["compatible"], "old clients would not find their keys, so remove one of the two", "a rename cannot be compatible")
	}
	return update
}

func (p *parser) reshape(node *yaml.Node) (reshape shapes.Reshape) {
	items := p.list(node, "reshape")
	if len(items) > maxShapes {
		p.fail(node, "", "an update has at most %d shapes", maxShapes)
	}
	for _, item := range items {
		fields := p.record(item, "a shape", []string{"old", "new"}, nil)
		shape, err := shapes.Parse(p.prefix(fields["old"], "old"), p.prefix(fields["new"], "new"))
		if err != nil {
			p.fail(item, `a shape is like {old: "<id>:profile", new: "{<id>}:profile"}`, "%v", err)
		}
		reshape = append(reshape, shape)
	}
	return reshape
}

func (p *parser) prefix(node *yaml.Node, what string) string {
	prefix := p.text(node, what)
	if len(prefix) > maxPrefixBytes {
		p.fail(node, "", "%s is longer than %d bytes", what, maxPrefixBytes)
	}
	return prefix
}

// label reads a version. It must fit in a client name, where Redis allows only visible ASCII.
func (p *parser) label(node *yaml.Node, what string) string {
	label := p.text(node, what)
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || r == ',' || r == '@' }
	if label == "" || len(label) > maxLabelBytes || strings.ContainsFunc(label, unfit) {
		p.fail(node, "use a label such as 1, 1.10 or v2",
			`%s is %s, but a version has 1 to %d visible ASCII characters other than "," and "@"`, what, values.Quote(label), maxLabelBytes)
	}
	return label
}

func (p *parser) boolean(node *yaml.Node, what string) bool {
	text := p.text(node, what)
	if node != nil && node.ShortTag() != "!!bool" {
		p.fail(node, "write true or false, without quotes", "%s is %s", what, values.Quote(text))
	}
	return strings.EqualFold(text, "true")
}

// kindName reads the name of a Redis type. An absent one is empty.
func (p *parser) kindName(node *yaml.Node, what string) string {
	name := p.text(node, what)
	if _, known := values.ParseKind(name); node != nil && !known {
		p.fail(node, suggest(name, values.KindNames()), "%s is %s, which is no type that steps can read", what, values.Quote(name))
	}
	return name
}

func (p *parser) examples(node *yaml.Node, spec *Spec) (examples []Example) {
	items := p.list(node, "examples")
	if len(items) > maxExamples {
		p.fail(node, "", "a spec has at most %d examples", maxExamples)
	}
	for _, item := range items {
		example := p.example(item)
		if p.err == nil && spec.UpdateFor(example.Key) == nil {
			p.err = errNoUpdate(example)
		}
		examples = append(examples, example)
	}
	return examples
}

var exampleShapes = [...]string{
	values.KindString: "text in single quotes",
	values.KindHash:   "a mapping of field to value",
	values.KindList:   "a list",
	values.KindSet:    "a list",
	values.KindZSet:   "a mapping of member to score",
}

func (p *parser) example(node *yaml.Node) Example {
	fields := p.record(node, "an example", []string{"key", "before", "after"}, []string{"type"})
	kind, _ := values.ParseKind(p.kindName(fields["type"], "type"))
	example := Example{
		Key:    p.text(fields["key"], "key"),
		Before: values.AsKind(p.value(fields["before"], "before"), kind),
		After:  p.value(fields["after"], "after"),
		Line:   node.Line,
	}
	if example.Before == nil || example.Before.Kind() != kind {
		p.fail(fields["before"], "write "+exampleShapes[kind]+", or set the example's type:", "before is not a %s that Redis could hold", kind)
	}
	return example
}

// value reads an example's value by its shape. Null and an empty container are no value.
func (p *parser) value(node *yaml.Node, what string) values.Value {
	switch node = p.visit(node); {
	case node == nil, isNull(node), node.Kind != yaml.ScalarNode && len(node.Content) == 0:
		return nil
	case node.Kind == yaml.SequenceNode:
		return values.List(each.Map(node.Content, func(item *yaml.Node) string { return p.text(item, "an element of "+what) }))
	case node.Kind == yaml.MappingNode:
		return values.Hash(each.Map(p.entries(node, what, 0), func(e entry) values.Field {
			return values.Field{Name: e.name, Value: p.text(e.value, values.Quote(e.name)+" in "+what)}
		}))
	}
	return values.String(p.text(node, what))
}
