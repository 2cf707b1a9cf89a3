package specfile

import (
	"cmp"
	"errors"
	"go/token"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/internal/formats"
	"kvolve/transformers/internal/jq"
	"kvolve/transformers/values"
)

// Limits for a whole spec, which bound the time that compiling takes.
const (
	maxSteps        = 2000
	maxProgramBytes = 256 << 10
)

const (
	day    = 24 * time.Hour
	maxTTL = 36500 * day
)

var (
	stepActions = []string{"jq", "json", "plugin", "ttl"}
	stepOptions = []string{"func", "as", "format", "output", "spread", "match", "type"}
)

func (p *parser) stepList(node *yaml.Node, what string) []Step {
	if node == nil || isNull(node) {
		return nil
	}
	return each.Map(p.list(node, what), p.step)
}

func (p *parser) step(node *yaml.Node) Step {
	if p.steps++; p.steps > maxSteps {
		p.fail(node, "split it", "the spec has more than %d steps", maxSteps)
	}
	fields := p.record(node, "a step", nil, slices.Concat(stepActions, stepOptions))
	p.checkStepFields(node, fields)
	format := p.format(fields["format"], "format", formats.JSON)
	return Step{
		JQ:     p.program(fields["jq"], "jq"),
		JSON:   p.program(fields["json"], "json"),
		Plugin: p.name(fields["plugin"], "plugin"),
		Func:   p.funcName(fields["func"]),
		Match:  p.name(fields["match"], "match"),
		Type:   p.kindName(fields["type"], "type"),
		As:     p.kindName(fields["as"], "as"),
		Format: format,
		Output: p.format(fields["output"], "output", cmp.Or(format, formats.JSON)),
		TTL:    p.duration(fields["ttl"], "ttl"),
		Spread: p.duration(fields["spread"], "spread"),
		Line:   node.Line,
	}
}

func (p *parser) checkStepFields(node *yaml.Node, fields record) {
	actions := slices.DeleteFunc(slices.Clone(stepActions), func(name string) bool { return fields[name] == nil })
	switch {
	case len(actions) == 0:
		p.fail(node, "give it one of "+strings.Join(stepActions, ", "), "the step does nothing")
	case len(actions) > 1:
		p.fail(node, `a step has exactly one; begin another with "- "`, "the step has both %s and %s", actions[0], actions[1])
	case fields["plugin"] != nil && fields["func"] == nil:
		p.fail(node, "add func: with the name of the Go function", "the plugin step has no func")
	case fields["plugin"] == nil && fields["func"] != nil:
		p.fail(fields["func"], "remove it", "func belongs to a plugin step")
	case fields["jq"] == nil && fields["as"] != nil:
		p.fail(fields["as"], "to make JSON another type, use jq: fromjson with as:", "as belongs to a jq step")
	case fields["json"] == nil && (fields["format"] != nil || fields["output"] != nil):
		p.fail(cmp.Or(fields["format"], fields["output"]), `to change only the format, use json: "."`, "format and output belong to a json step")
	case fields["ttl"] == nil && fields["spread"] != nil:
		p.fail(fields["spread"], "remove it", "spread belongs to a ttl step")
	}
}

// format returns "" for the format that is implied, so that spelling it out is no edit.
func (p *parser) format(node *yaml.Node, what, implied string) string {
	name := p.name(node, what)
	if node != nil && !slices.Contains(formats.Names(), name) {
		p.fail(node, suggest(name, formats.Names()), "unknown %s %s", what, values.Quote(name))
	}
	if name == implied {
		return ""
	}
	return name
}

// name reads a text of modest length that may be absent but not empty.
func (p *parser) name(node *yaml.Node, what string) string {
	name := p.prefix(node, what)
	if node != nil && name == "" {
		p.fail(node, "fill it in, or leave it out", "%s is empty", what)
	}
	return name
}

func (p *parser) funcName(node *yaml.Node) string {
	name := p.name(node, "func")
	if node != nil && (!token.IsIdentifier(name) || !token.IsExported(name)) {
		p.fail(node, "begin it with a capital letter", "func is %s, which is not an exported Go name", values.Quote(name))
	}
	return name
}

func (p *parser) program(node *yaml.Node, what string) string {
	source := p.text(node, "the "+what+" program")
	if p.programBytes += len(source); p.programBytes > maxProgramBytes {
		p.fail(node, "split it", "the spec's programs are longer than %d bytes in all", maxProgramBytes)
	}
	if node == nil || p.err != nil {
		return ""
	}
	_, err := jq.Compile(source)
	if bad, failed := errors.AsType[*jq.CompileError](err); failed {
		line := node.Line
		if node.Style&yaml.LiteralStyle != 0 {
			line += 1 + bad.Line
		}
		p.err = &Error{Line: line, Msg: "bad " + what + " program: " + bad.Msg, Hint: bad.Hint}
	}
	return source
}

func (p *parser) duration(node *yaml.Node, what string) time.Duration {
	text := p.text(node, what)
	ttl, ok := parseTTL(text)
	if node != nil && !ok {
		p.fail(node, "write a time such as 90s, 8h, 1h30m or 30d", "%s is %s, but must be whole milliseconds from 1ms to %dd", what, values.Quote(text), maxTTL/day)
	}
	return ttl
}

// parseTTL reads Go's durations, which may here begin with whole days.
func parseTTL(text string) (ttl time.Duration, ok bool) {
	if count, rest, hasDays := strings.Cut(text, "d"); hasDays {
		days, err := strconv.ParseUint(count, 10, 16)
		if err != nil {
			return 0, false
		}
		ttl, text = time.Duration(days)*day, cmp.Or(rest, "0")
	}
	rest, err := time.ParseDuration(text)
	if err != nil || rest < 0 || rest > maxTTL {
		return 0, false
	}
	ttl += rest
	return ttl, 0 < ttl && ttl <= maxTTL && ttl%time.Millisecond == 0
}
