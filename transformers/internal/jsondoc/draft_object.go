package jsondoc

import (
	"math/bits"
	"slices"
	"strings"
	"unsafe"
)

// member is a child of a listed value. An object's are sorted by name.
type member struct {
	name  string
	value Value
}

// manyMembers take long enough to copy that the meter should hear of it at once.
const manyMembers = 256

// reserve makes room for count more members, or gives up.
func (d *Draft) reserve(count int) bool {
	if count >= manyMembers && d.meter.Check() != nil {
		return false
	}
	if len(d.members)+count <= cap(d.members) {
		return true
	}
	room := 2*len(d.members) + count
	if d.meter.Reserve(int64(room)*int64(unsafe.Sizeof(member{}))) != nil {
		return false
	}
	d.members = withRoom(d.members, room)
	return true
}

// listedSince makes a value of the latest members.
func (d *Draft) listedSince(first int, kind Kind) Value {
	return listedValue(kind, first, len(d.members))
}

// Open lists an object's members, so that each later look at them need not. Other values pass.
func (d *Draft) Open(v Value) Value {
	if v.kind != Object || v.listed {
		return v
	}
	return d.listMembers(v)
}

func (d *Draft) listMembers(v Value) Value {
	first := len(d.members)
	for child := childrenOf(v.source.start); !d.gaveUp && d.advance(&child) && d.reserve(1); {
		d.members = append(d.members, member{d.stringAt(child.lead, child.keyEnd), d.valueAt(&child)})
	}
	opened := d.listedSince(first, Object)
	opened.source = v.source
	if !d.sortDistinct(d.members[first:]) {
		return d.GiveUp()
	}
	return opened
}

func (d *Draft) sortDistinct(members []member) bool {
	const workPerComparison = 4
	if count := len(members); count >= manyMembers && d.meter.Afford(float64(workPerComparison*count*bits.Len(uint(count)))) != nil {
		return false
	}
	slices.SortFunc(members, func(a, b member) int { return strings.Compare(a.name, b.name) })
	for i := 1; i < len(members); i++ {
		if members[i-1].name == members[i].name {
			return false
		}
	}
	return true
}

// search is written out because slices.BinarySearchFunc would copy each member that it meets.
func search(members []member, name string) (at int, found bool) {
	for end := len(members); at < end; {
		middle := (at + end) / 2
		switch order := strings.Compare(members[middle].name, name); {
		case order == 0:
			return middle, true
		case order < 0:
			at = middle + 1
		default:
			end = middle
		}
	}
	return at, false
}

// open gives up on what is neither an object nor null.
func (d *Draft) open(object Value) []member {
	if object.kind != Object && object.kind != Null {
		object = d.GiveUp()
	}
	return d.membersOf(d.Open(object))
}

// Member returns null if there is none of that name.
func (d *Draft) Member(object Value, name string) (_ Value, found bool) {
	members := d.open(object)
	if at, found := search(members, name); found {
		return members[at].value, true
	}
	return Value{}, false
}

// WithMember returns a new object, in which a member is set, or gone if v is Absent.
func (d *Draft) WithMember(object Value, name string, v Value) Value {
	members := d.open(object)
	if !d.reserve(len(members) + 1) {
		return Value{}
	}
	at, found := search(members, name)
	first := len(d.members)
	if d.members = append(d.members, members[:at]...); v.kind != Absent {
		d.members = append(d.members, member{name, v})
	}
	if found {
		at++
	}
	d.members = append(d.members, members[at:]...)
	return d.listedSince(first, Object)
}

// Merge is jq's + for two objects.
func (d *Draft) Merge(left, right Value) Value {
	left, right = d.Open(left), d.Open(right)
	l, r := d.open(left), d.open(right)
	switch {
	case len(l) == 0:
		return right
	case len(r) == 0 || !d.reserve(len(l)+len(r)):
		return left
	}
	first := len(d.members)
	for i := range r {
		at, found := search(l, r[i].name)
		d.members = append(append(d.members, l[:at]...), r[i])
		if found {
			at++
		}
		l = l[at:]
	}
	d.members = append(d.members, l...)
	return d.listedSince(first, Object)
}

// NewObject takes distinct names in byte order.
func (d *Draft) NewObject(names []string, valueAt func(i int) Value) Value {
	return d.list(Object, len(names), func(i int) (string, Value) { return names[i], valueAt(i) })
}

// list makes a value of those children that are not Absent.
func (d *Draft) list(kind Kind, count int, childAt func(i int) (name string, v Value)) Value {
	if !d.reserve(count) {
		return Value{}
	}
	// The slots come first, since childAt adds members of its own.
	first, end := len(d.members), len(d.members)
	d.members = d.members[:len(d.members)+count]
	for i := 0; i < count && d.meter.Tick() == nil && !d.gaveUp; i++ {
		if name, v := childAt(i); v.kind != Absent {
			d.members[end] = member{name, v}
			end++
		}
	}
	return listedValue(kind, first, end)
}
