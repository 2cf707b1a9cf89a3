package jsondoc

import (
	"errors"
	"math"

	"kvolve/transformers/internal/budget"
)

// MaxAddedDepth is how much deeper an edit of a Draft may nest a value.
const MaxAddedDepth = budget.MaxDepth / 2

// A Draft reads a value anew at each look, so some edits take it far longer than a Document.
// It gives up on one that has read its text many times over, while there is still time.
const (
	maxReadings = 32
	// These count as bytes read.
	spareReading, childReading = 4096, 4
)

// Draft edits a text without decoding it. In
//
//	{"id": 7, "items": [{"price": 1}, {"price": 2}]}
//
// the edit `.id += 1` looks at two members, and copies the items as text. An edit of each item
// is put off until the array is written, so only one item is in memory at a time.
//
// A Draft has no failures of its own. At anything unusual it gives up: the values that follow
// mean nothing, Rewrite returns false, and the caller turns to a Document.
// It can be used again, which saves its buffers.
type Draft struct {
	scanner
	meter    *budget.Meter
	deepest  int
	longEnds map[int32]int32

	// These are stacks, which release cuts back once an element is written.
	members   []member
	sequences []*sequence
	boxes     []any // computed strings and long numbers
	inModel   []bool
	gaveUp    bool
	// readingLeft is how many more bytes the edit in hand may read.
	readingLeft int64

	out []byte
	// copied is how much of the text out stands for, and reached is that for the rewrite in hand.
	copied, reached int32
}

// Read checks a text, and returns the place of its value.
func (d *Draft) Read(text string, meter *budget.Meter) (root Span, valid bool) {
	*d = Draft{
		scanner: newScanner(text), meter: meter,
		members: d.members[:0], sequences: d.sequences[:0], boxes: d.boxes[:0], inModel: d.inModel[:0], out: d.out[:0],
	}
	d.skipSpace()
	start := d.pos
	if len(text) > math.MaxInt32 || !d.check(0) {
		return root, false
	}
	root = Span{int32(start), int32(d.pos)}
	d.skipSpace()
	return root, d.pos == len(text)
}

// Rewrite replaces a value by what edit makes of it, as a Document of that value alone would.
// Spans must come in the order of the text.
func (d *Draft) Rewrite(span Span, edit func(Value) Value) (done bool) {
	if d.nonFinite || d.deepest >= budget.MaxDepth-MaxAddedDepth-1 {
		return false
	}
	written := len(d.out)
	done = d.attempt(span, func() {
		d.reached = span.Start
		d.writeText(d.text[d.copied:span.Start])
		result := edit(d.Open(d.valueAt(&cursor{parent: none, lead: span.Start, start: span.Start, end: span.End})))
		d.write(result, span)
	})
	if done {
		d.copied = span.End
	} else {
		d.cutOutput(written)
	}
	return done
}

// cutOutput lets go of a large buffer that is left empty, or it would count against the memory of the next try.
func (d *Draft) cutOutput(length int) {
	if d.out = d.out[:length]; length == 0 && cap(d.out) > longestCopy {
		d.out = nil
	}
}

// Compute runs an edit from one of jq's scalars to another, or to none, on a Draft that has no text.
func (d *Draft) Compute(scalar any, meter *budget.Meter, edit func(Value) Value) (result any, absent, done bool) {
	d.meter = meter
	done = d.attempt(Span{}, func() {
		out := edit(d.NewScalar(scalar))
		if absent = out.kind == Absent; !absent {
			result = d.Scalar(out)
		}
	})
	return result, absent, done
}

func (d *Draft) attempt(span Span, work func()) (done bool) {
	meter := *d.meter
	d.gaveUp, d.readingLeft = false, spareReading+maxReadings*int64(span.End-span.Start)
	work()
	if d.release(mark{}); !d.Stopped() {
		return true
	}
	// Work was put off, so this may not be the failure that jq meets first.
	if err := d.meter.Err(); err != nil && !errors.Is(err, budget.ErrInterrupted) {
		*d.meter = meter
	}
	if cap(d.members) > manyNodes {
		d.members, d.boxes = nil, nil // or they would count against the memory of the next try
	}
	return false
}

// Replace is Rewrite with a ready text.
func (d *Draft) Replace(span Span, text []byte) {
	d.reached = span.Start
	if d.writeText(d.text[d.copied:span.Start]); d.makeRoom(len(text)) {
		d.out, d.copied = append(d.out, text...), span.End
	}
}

// Undo forgets every Rewrite and Replace.
func (d *Draft) Undo() {
	d.cutOutput(0)
	d.copied = 0
}

// Text returns the edited text, which is valid until the next Read.
func (d *Draft) Text() ([]byte, error) {
	d.writeText(d.text[d.copied:])
	if err := d.meter.Err(); err != nil {
		return nil, err
	}
	return d.out, nil
}

// GiveUp leaves the edit in hand to a Document. It returns a null, for the caller to go on with.
func (d *Draft) GiveUp() Value {
	d.gaveUp = true
	return Value{}
}

func (d *Draft) countReading(bytes int32) {
	if d.readingLeft -= int64(bytes); d.readingLeft < 0 {
		d.gaveUp = true
	}
}

// Stopped reports whether the edit in hand is lost.
func (d *Draft) Stopped() bool { return d.gaveUp || d.meter.Err() != nil }

type mark struct{ members, sequences, boxes int }

func (d *Draft) mark() mark { return mark{len(d.members), len(d.sequences), len(d.boxes)} }

// release ends the life of the values made since a mark. An array that nothing has read to its
// end is run now, since jq would have met its failures.
func (d *Draft) release(to mark) {
	for i := to.sequences; i < len(d.sequences); i++ {
		if !d.sequences[i].finished {
			d.Find(Value{kind: Array, content: uint64(i)}, func(Value) bool { return false })
		}
	}
	clear(d.boxes[to.boxes:]) // a few computed strings can fill the memory
	d.members, d.sequences, d.boxes = d.members[:to.members], d.sequences[:to.sequences], d.boxes[:to.boxes]
}
