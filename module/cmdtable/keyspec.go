package cmdtable

import (
	"slices"
	"strconv"

	"kvolve/cgo"
)

// keySpec is one rule of COMMAND for where keys are: how to find the first
// argument of a run of keys, and how to go on from there. The module API does
// not apply these, so it finds no key in a command such as MSETEX.
type keySpec struct {
	flags []string

	begin            string
	index, startFrom int
	keyword          string

	find                 string
	step, lastKey, limit int
	countAt, firstKey    int
}

func parseKeySpec(reply cgo.Reply) keySpec {
	begin, find := cgo.Field(reply, "begin_search"), cgo.Field(reply, "find_keys")
	detail := func(part cgo.Reply, name string) cgo.Reply { return cgo.Field(cgo.Field(part, "spec"), name) }
	number := func(part cgo.Reply, name string) int { return cgo.Number(detail(part, name)) }
	return keySpec{
		flags: cgo.Texts(cgo.Field(reply, "flags")),
		begin: cgo.Text(cgo.Field(begin, "type")), index: number(begin, "index"),
		startFrom: number(begin, "startfrom"), keyword: Keyword(cgo.Text(detail(begin, "keyword"))),
		find: cgo.Text(cgo.Field(find, "type")), step: max(number(find, "keystep"), 1),
		lastKey: number(find, "lastkey"), limit: number(find, "limit"),
		countAt: number(find, "keynumidx"), firstKey: number(find, "firstkey"),
	}
}

// routesOnly is true for a channel or a cursor, which a cluster treats as a key.
func (s keySpec) routesOnly() bool { return slices.Contains(s.flags, "not_key") }

// start returns 0 if the spec's keyword is not there.
func (s keySpec) start(args []string) (first int, understood bool) {
	if s.begin != "keyword" {
		return s.index, s.begin == "index"
	}
	at, direction := s.startFrom, 1
	if at < 0 {
		at, direction = len(args)+at, -1
	}
	for ; 0 < at && at < len(args)-1; at += direction {
		if Keyword(args[at]) == s.keyword {
			return at + 1, true
		}
	}
	return 0, true
}

// positions is not sure where the spec is of an unknown kind, is incomplete, or finds no count.
func (s keySpec) positions(args []string) (positions []int, sure bool) {
	first, understood := s.start(args)
	if first == 0 || !understood {
		return nil, understood
	}
	var last int
	switch {
	case s.find == "range" && s.lastKey >= 0:
		last = first + s.lastKey
	case s.find == "range" && s.limit > 0:
		last = first + (len(args)-first)/s.limit + s.lastKey
	case s.find == "range":
		last = len(args) + s.lastKey
	case s.find == "keynum" && first+s.countAt < len(args):
		count, err := strconv.ParseUint(args[first+s.countAt], 10, 31)
		if err != nil {
			return nil, false
		}
		first += s.firstKey
		last = first + (int(count)-1)*s.step
	default:
		return nil, false
	}
	if slices.Contains(s.flags, "incomplete") {
		return nil, false
	}
	// The server refuses a command that is cut short.
	return span(first, min(last, len(args)-1), s.step), true
}

func span(first, last, step int) (positions []int) {
	for at := first; 0 < at && at <= last; at += step {
		positions = append(positions, at)
	}
	return positions
}
