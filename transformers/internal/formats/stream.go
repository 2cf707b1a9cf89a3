package formats

import (
	"strings"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// input is a document that is being decoded. After a mistake it gives only zero values,
// so that a decoder need check err only before it loops or returns.
type input struct {
	text     string
	pos      int
	err      error
	family   string
	protocol byte // pickle's
	meter    *budget.Meter
}

func (in *input) fail(err error) {
	if in.err == nil {
		in.err = err
	}
}

func (in *input) invalid() {
	in.fail(fault.New("not valid %s at byte %d", in.family, min(in.pos+1, len(in.text))))
}

func (in *input) endsEarly() { in.fail(fault.New("not valid %s: it ends too early", in.family)) }

// proceed accounts for one more value, and reports whether to go on.
func (in *input) proceed(depth int) bool {
	in.fail(descend(in.meter, depth))
	return in.err == nil
}

func descend(meter *budget.Meter, depth int) error {
	if depth > budget.MaxDepth {
		return budget.ErrTooDeep
	}
	return meter.Tick()
}

func (in *input) rest() string { return in.text[in.pos:] }

func (in *input) take(length uint64) string {
	if length > uint64(len(in.rest())) {
		in.endsEarly()
	}
	if in.err != nil {
		return ""
	}
	in.pos += int(length)
	return in.text[in.pos-int(length) : in.pos]
}

// takeUntil also skips the delimiter.
func (in *input) takeUntil(delimiter string) string {
	text, _, _ := strings.Cut(in.rest(), delimiter)
	in.take(uint64(len(text) + len(delimiter)))
	if in.err != nil {
		return ""
	}
	return text
}

func (in *input) expect(text string) {
	if start := in.pos; in.take(uint64(len(text))) != text {
		in.pos = start
		in.invalid()
	}
}

func (in *input) bigEndian(width uint64) (n uint64) {
	for _, c := range []byte(in.take(width)) {
		n = n<<8 | uint64(c)
	}
	return n
}

func (in *input) littleEndian(width uint64) (n uint64) {
	for i, c := range []byte(in.take(width)) {
		n |= uint64(c) << (8 * i)
	}
	return n
}

// end returns the first mistake, if there was one or bytes are left.
func (in *input) end() error {
	if in.rest() != "" {
		in.fail(fault.New("not valid %s: bytes follow its end", in.family))
	}
	return in.err
}

// output is a document that is being encoded.
type output struct {
	bytes  []byte
	family string
	// native means that the nodes come from the same family, so their raw bytes can be copied.
	native   bool
	protocol byte // pickle's, or 0
	meter    *budget.Meter
}

// enter accounts for writing a node, but not its children.
func (out *output) enter(n *node, depth int) error {
	size := max(len(n.text()), len(n.name))
	if out.native && n.raw != "" {
		size = len(n.raw)
	}
	if err := out.makeRoom(int64(size)); err != nil {
		return err
	}
	return descend(out.meter, depth)
}

func (out *output) makeRoom(bytes int64) error {
	size := int64(len(out.bytes)) + bytes
	if err := out.meter.Fit(size); err != nil || size <= int64(cap(out.bytes)) {
		return err
	}
	return out.meter.Reserve(size)
}

func (out *output) write(texts ...string) {
	for _, text := range texts {
		out.bytes = append(out.bytes, text...)
	}
}

// copyRaw reports whether it could write a node as it stood in the source.
func (out *output) copyRaw(n *node) bool {
	if !out.native || n.raw == "" {
		return false
	}
	out.write(n.raw)
	return true
}

// cannotHold says what a node is, and how a program can make it a plain value.
func (out *output) cannotHold(n *node) error {
	what, remedy := "a date, a decimal or the like", "tostring"
	switch {
	case n.kind.marker() != "":
		what, remedy = "an object with "+n.kind.marker(), "del(."+n.kind.marker()+")"
	case n.kind.isSequence():
		what, remedy = "a set", "sort"
	case n.kind.isBytes():
		what, remedy = "bytes", "fromcharset or @base64"
	case n.kind == kindString:
		what, remedy = "a string that is not UTF-8", "fromcharset or @base64"
	case n.kind == kindEnum:
		what = "an enum"
	}
	return fault.New("%s cannot hold %s; pass it through %s", out.family, what, remedy)
}

func (out *output) errKeyType() error {
	return fault.New("%s cannot hold a key of that type; rename it with with_entries", out.family)
}
