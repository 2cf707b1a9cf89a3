package jsondoc

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// This file makes the choices of write.go, for a Draft's values. A place is the span that a
// value takes the place of, or zero.

const (
	// The output's size is foretold only after this much, and at most as this many times the text's.
	sampleBytes, likelyGrowth = 32 << 10, 4
	longestLiteral            = 32
)

// makeRoom grows the output straight to its likely size, since each step leaves garbage of the last.
func (d *Draft) makeRoom(bytes int) bool {
	size := len(d.out) + bytes
	if d.meter.Fit(int64(size)) != nil {
		return false
	}
	if size+longestLiteral <= cap(d.out) {
		return true
	}
	room := min(2*len(d.text), sampleBytes)
	if len(d.out) > sampleBytes/2 || size > room {
		growth := min(max(float64(len(d.out))/float64(d.reached+1), 1), likelyGrowth)
		room = int(growth * float64(len(d.text)))
	}
	room = max(room+room/16, size+len(d.out)/4) + longestLiteral
	if d.meter.Reserve(int64(room)) != nil {
		return false
	}
	d.out = withRoom(d.out, room)
	return true
}

func (d *Draft) writeText(text string) {
	if len(text) <= min(cap(d.out)-len(d.out), longestCopy) {
		d.out = append(d.out, text...)
	} else {
		d.writeLongText(text)
	}
}

func (d *Draft) writeLongText(text string) {
	if !d.makeRoom(len(text)) {
		return
	}
	for ; len(text) > longestCopy && d.meter.Check() == nil; text = text[longestCopy:] {
		d.out = append(d.out, text[:longestCopy]...)
	}
	d.out = append(d.out, text[:min(len(text), longestCopy)]...)
}

func (d *Draft) holds(place Span, opener byte) bool {
	return place.End > 0 && d.text[place.Start] == opener
}

func (d *Draft) write(v Value, place Span) {
	switch {
	case d.gaveUp || d.meter.Tick() != nil:
	case v.isUntouched():
		d.writeText(d.Spelling(v))
	case v.kind == Object:
		d.writeObject(v, d.modelFor(v, place))
	case v.kind == Array:
		d.writeArray(v, place)
	case v.kind != String:
		d.writeLiteral(v)
	case d.escapes && d.holds(place, '"') && d.stringAt(place.Start, place.End) == d.boxes[v.content]:
		d.writeText(d.text[place.Start:place.End])
	default:
		d.writeString(d.boxes[v.content].(string))
	}
}

func (d *Draft) writeLiteral(v Value) {
	var err error
	switch {
	case !d.makeRoom(0):
	case v.kind == Integer:
		d.out = strconv.AppendInt(d.out, int64(v.Computed()), 10)
	case v.kind == Float:
		err = d.keep(appendFloat(d.out, v.Computed()))
	default:
		err = d.keep(AppendLiteral(d.out, d.Scalar(v)))
	}
	if err != nil {
		d.GiveUp()
	}
}

func (d *Draft) keep(out []byte, err error) error {
	if err == nil {
		d.out = out
	}
	return err
}

func (d *Draft) writeString(s string) {
	if !utf8.ValidString(s) {
		d.GiveUp()
	} else if d.makeRoom(int(QuotedLength(s))) {
		d.out = AppendQuoted(d.out, s)
	}
}

// modelWalk goes through the children of a model, and learns its layout on the way.
type modelWalk struct {
	cursor
	layout
	ended bool
}

func walkModel(model int32) modelWalk {
	return modelWalk{childrenOf(model), layout{separator: ",", colon: ":"}, model == none}
}

func (d *Draft) nextInModel(w *modelWalk) bool {
	if w.ended {
		return false
	}
	w.ended = !d.advance(&w.cursor)
	switch gap := d.text[w.previousEnd:w.lead]; {
	case w.ended:
		w.close = gap
		return false
	case w.previousEnd == w.parent+1:
		w.open = gap
	default:
		w.separator = gap
	}
	w.colon, d.reached = d.text[w.keyEnd:w.start], max(d.reached, w.start)
	return true
}

func (d *Draft) writeGap(w *modelWalk) {
	if w.written++; w.written == 1 {
		d.writeText(w.open)
	} else {
		d.writeText(w.separator)
	}
}

func (d *Draft) writeArray(array Value, place Span) {
	model := walkModel(none)
	if d.holds(place, '[') {
		model = walkModel(place.Start)
	}
	d.writeText("[")
	d.Find(array, func(element Value) bool {
		var place Span
		if d.nextInModel(&model) {
			place = Span{model.start, model.end}
		}
		d.writeGap(&model)
		d.write(element, place)
		return false
	})
	if !model.ended {
		inside := d.text[place.Start : place.End-1]
		model.close = inside[len(strings.TrimRight(inside, " \t\r\n")):]
	}
	d.writeText(model.close)
	d.writeText("]")
}

func (d *Draft) writeObject(object Value, start int32) {
	model, members, flags := walkModel(start), d.membersOf(object), len(d.inModel)
	d.inModel = append(d.inModel, make([]bool, len(members))...)
	d.writeText("{")
	for d.nextInModel(&model) {
		at, kept := search(members, d.stringAt(model.lead, model.keyEnd))
		if !kept {
			continue
		}
		if d.inModel[flags+at] {
			d.GiveUp() // the model repeats a name
		}
		d.inModel[flags+at] = true
		d.writeGap(&model)
		d.writeText(d.text[model.lead:model.start])
		d.write(members[at].value, Span{model.start, model.end})
	}
	for i := 0; i < len(members) && !d.Stopped(); i++ {
		if !d.inModel[flags+i] {
			d.writeGap(&model)
			d.writeString(members[i].name)
			d.writeText(model.colon)
			d.write(members[i].value, Span{})
		}
	}
	d.inModel = d.inModel[:flags]
	d.writeText(model.close)
	d.writeText("}")
}

// modelFor returns the start of the object that Document.modelFor picks, or none.
func (d *Draft) modelFor(object Value, place Span) int32 {
	inPlace, model, members := int32(none), int32(none), d.membersOf(object)
	if d.holds(place, '{') {
		inPlace = place.Start
	}
	for i := range members {
		from := &members[i].value.source
		if from.lead == from.start || d.stringAt(from.lead, d.endOfString(from.lead)) != members[i].name {
			continue
		}
		if from.parent == inPlace {
			return inPlace
		}
		if model == none || from.parent < model {
			model = from.parent
		}
	}
	if model == none {
		return inPlace
	}
	return model
}
