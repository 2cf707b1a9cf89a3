package cmdtable

import (
	"slices"
	"strconv"
)

// Layout is where one use of a command has elements: a string's value, a hash's
// values, a list's elements, or the members of a set. It lets a command be translated
// with no look at the rest of its keys. A command that has none needs them whole.
//
//	LINSERT q BEFORE a b    Named: a, Written: b
//	ZPOPMIN z 2             Reply: Firsts, Peek: ZRANGE z 0 1
type Layout struct {
	// These are positions. An Added member is Named if it is there, and otherwise Written.
	Written, Named, Added []int
	Reply                 Pick
	// Nested means that the elements are in the reply's second part.
	Nested bool
	// ByKey means that the reply has one element for each key.
	ByKey bool
	// Peek is for a write that returns elements. It gives the read that shows them beforehand.
	Peek func(key string) []string
	Way  Way
	// FromHead and ToHead are the ends of a Moves command.
	FromHead, ToHead bool
}

// Pick is which strings of a reply are elements.
type Pick int

// The picks. Firsts and Seconds are those of pairs, which may be flat, nested or a map.
const (
	NoElements Pick = iota
	Every
	Firsts
	Seconds
)

// Way marks the commands that take more than translating.
type Way int

// The ways.
const (
	Direct Way = iota
	// Moves takes an element from an end of one list to an end of another.
	Moves
	// MovesMember takes its Named member from one set to another.
	MovesMember
	PopsAtRandom
	// OnField computes with the one field that its second argument names.
	OnField
)

type layouts func(args []string) *Layout

func always(layout Layout) layouts { return func([]string) *Layout { return &layout } }

func from(args []string, first, step int) []int { return span(first, len(args)-1, step) }

func writes(first, step int) layouts {
	return func(args []string) *Layout { return &Layout{Written: from(args, first, step)} }
}

func hasOption(options []string, names ...string) bool {
	return slices.ContainsFunc(options, func(option string) bool { return slices.Contains(names, Keyword(option)) })
}

func setLayout(args []string) *Layout {
	if hasOption(args[3:], "get", "ifeq", "ifne", "ifdeq", "ifdne") {
		return nil
	}
	return &Layout{Written: []int{2}}
}

func namesMembers(args []string) *Layout { return &Layout{Named: from(args, 2, 1)} }

func addsMembers(args []string) *Layout { return &Layout{Added: from(args, 2, 1)} }

func zaddLayout(args []string) *Layout {
	score := 2
	for score < len(args) && hasOption(args[score:score+1], "nx", "xx", "gt", "lt", "ch", "incr") {
		score++
	}
	if hasOption(args[2:score], "xx") {
		return &Layout{Named: from(args, score+1, 2)}
	}
	return &Layout{Added: from(args, score+1, 2)}
}

// listsMembers is for a sorted set, whose order by name is not that of its old spellings.
func listsMembers(args []string) *Layout {
	switch {
	case hasOption(args[2:], "bylex"):
		return nil
	case hasOption(args[2:], "withscores"):
		return &Layout{Reply: Firsts}
	}
	return &Layout{Reply: Every}
}

func scansMembers(pick Pick) layouts {
	return func(args []string) *Layout {
		switch {
		case hasOption(args[3:], "match"):
			return nil
		case hasOption(args[3:], "noscores"):
			return &Layout{Reply: Every, Nested: true}
		}
		return &Layout{Reply: pick, Nested: true}
	}
}

func hscanLayout(args []string) *Layout {
	for options := args[3:]; len(options) > 0; options = options[min(2, len(options)):] {
		if Keyword(options[0]) == "novalues" {
			return &Layout{}
		}
	}
	return &Layout{Reply: Seconds, Nested: true}
}

func hrandfieldLayout(args []string) *Layout {
	if len(args) > 3 {
		return &Layout{Reply: Seconds}
	}
	return &Layout{}
}

// fieldsAt finds the first name after FIELDS and its count, or returns 0.
func fieldsAt(args []string, perField int) int {
	at := slices.IndexFunc(args[2:], func(arg string) bool { return Keyword(arg) == "fields" }) + 4
	if at < 4 || at >= len(args) || args[at-1] != strconv.Itoa((len(args)-at)/perField) {
		return 0
	}
	return at
}

func takesFields(args []string) *Layout {
	if at := fieldsAt(args, 1); at > 0 {
		return &Layout{Reply: Every, Peek: func(key string) []string { return append([]string{"hmget", key}, args[at:]...) }}
	}
	return nil
}

func setsFields(args []string) *Layout {
	if at := fieldsAt(args, 2); at > 0 {
		return &Layout{Written: from(args, at+1, 2)}
	}
	return nil
}

// end is where a pop takes from.
type end struct{ sorted, last bool }

var (
	head, tail      = end{}, end{last: true}
	lowest, highest = end{sorted: true}, end{sorted: true, last: true}
)

func (e end) pops(count string, nested bool) *Layout {
	layout := &Layout{Reply: Every, Nested: nested}
	if e.sorted {
		layout.Reply = Firsts
	}
	// The server refuses any other count, or pops nothing.
	if n, err := strconv.Atoi(count); err == nil && n > 0 {
		layout.Peek = func(key string) []string {
			if e.last {
				return []string{e.lister(), key, strconv.Itoa(-n), "-1"}
			}
			return []string{e.lister(), key, "0", strconv.Itoa(n - 1)}
		}
	}
	return layout
}

func (e end) lister() string {
	if e.sorted {
		return "zrange"
	}
	return "lrange"
}

func (e end) pop(args []string) *Layout {
	if len(args) > 2 {
		return e.pops(args[2], false)
	}
	return e.pops("1", false)
}

func (e end) blockingPop([]string) *Layout { return e.pops("1", true) }

// multiPop is for LMPOP and ZMPOP, whose number of keys is at the given position.
func multiPop(sorted bool, countAt int) layouts {
	return func(args []string) *Layout {
		e, count := multiPopOptions(args, countAt)
		e.sorted = sorted
		return e.pops(count, true)
	}
}

func multiPopOptions(args []string, countAt int) (from end, count string) {
	keys, _ := strconv.Atoi(args[countAt])
	options := args[min(max(countAt+1+keys, countAt), len(args)-1):]
	if from.last = hasOption(options[:1], "right", "max"); len(options) > 2 {
		return from, options[2]
	}
	return from, "1"
}

func lmoveLayout(args []string) *Layout {
	return &Layout{Way: Moves, FromHead: Keyword(args[3]) == "left", ToHead: Keyword(args[4]) == "left"}
}

func spopLayout(args []string) *Layout {
	if len(args) > 3 || len(args) == 3 && (args[2] == "" || args[2][0] == '-') {
		return &Layout{}
	}
	return &Layout{Way: PopsAtRandom}
}

// Layout returns nil for a command that needs its keys whole.
func (r Request) Layout() *Layout {
	if r.layouts == nil {
		return nil
	}
	return r.layouts(r.Args)
}
