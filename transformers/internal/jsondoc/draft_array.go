package jsondoc

import "iter"

// sequence is an array whose elements are made anew each time that they are read.
type sequence struct {
	elements iter.Seq[Value]
	runs     int
	finished bool
}

// maxRuns keeps sequences that are made of each other from taking exponential time.
const maxRuns = 8

func (d *Draft) newSequence(elements iter.Seq[Value]) Value {
	d.sequences = append(d.sequences, &sequence{elements: elements})
	return Value{kind: Array, content: uint64(len(d.sequences) - 1)}
}

// each visits the children of an array or an object while visit returns true, and reports
// whether it came to their end. It gives up on other values.
func (d *Draft) each(v Value, visit func(Value) bool) (ended bool) {
	switch v = d.Open(v); {
	case v.listed:
		for _, child := range d.membersOf(v) {
			if d.countReading(childReading); d.gaveUp || d.meter.Tick() != nil || !visit(child.value) {
				return false
			}
		}
	case v.kind != Array:
		d.GiveUp()
	case v.isUntouched():
		for child := childrenOf(v.source.start); !d.gaveUp && d.advance(&child); {
			if !visit(d.valueAt(&child)) {
				return false
			}
		}
	default:
		return d.run(d.sequences[v.content], visit)
	}
	return !d.Stopped()
}

func (d *Draft) run(s *sequence, visit func(Value) bool) (ended bool) {
	if s.runs++; s.runs > maxRuns {
		d.GiveUp()
		return false
	}
	for element := range s.elements {
		if !visit(element) {
			return false
		}
	}
	s.finished = true
	return !d.Stopped()
}

// Find reports whether some child of an array or an object is wanted. A child must not outlive the call that it is given to.
func (d *Draft) Find(container Value, wanted func(Value) bool) (found bool) {
	container = d.Open(container)
	before := d.mark()
	d.each(container, func(child Value) bool {
		found = wanted(child)
		d.release(before)
		return !found
	})
	return found
}

// Len counts the children of an array or an object.
func (d *Draft) Len(container Value) (count int) {
	d.Find(container, func(Value) bool { count++; return false })
	return count
}

// Element returns null for an index past the end.
func (d *Draft) Element(array Value, index int) (element Value, found bool) {
	if array.kind != Array {
		return d.GiveUp(), false
	}
	d.each(array, func(child Value) bool {
		if found, index = index == 0, index-1; found {
			element = child
		}
		return !found
	})
	return element, found
}

// NewArray leaves out the elements that are Absent.
func (d *Draft) NewArray(count int, elementAt func(i int) Value) Value {
	return d.list(Array, count, func(i int) (string, Value) { return "", elementAt(i) })
}

// Map returns a new array or object with each child edited, or gone if it becomes Absent.
func (d *Draft) Map(container Value, edit func(index int, child Value) Value) Value {
	if container.kind != Array {
		members := d.open(container)
		return d.list(Object, len(members), func(i int) (string, Value) { return members[i].name, edit(i, members[i].value) })
	}
	return d.newSequence(func(yield func(Value) bool) {
		index, before := -1, d.mark()
		d.each(container, func(child Value) bool {
			index++
			if child = edit(index, child); child.kind == Absent {
				d.release(before)
				return true
			}
			more := yield(child)
			before = d.mark()
			return more
		})
	})
}

// Concat is jq's + for two arrays.
func (d *Draft) Concat(left, right Value) Value {
	always := func(Value) bool { return true }
	switch {
	case !d.Find(left, always):
		return right
	case !d.Find(right, always):
		return left
	}
	return d.newSequence(func(yield func(Value) bool) { _ = d.each(left, yield) && d.each(right, yield) })
}
