package cmdtable

import "strconv"

// End is what a command does at one end of a list.
//
//	LMOVE a b LEFT RIGHT    key 0: Head, Reads 1, Pops    key 1: Pushes
//	LSET a -1 x             key 0: Pops, Pushes
type End struct {
	// Key counts in Request.Positions.
	Key  int
	Head bool
	// Reads is how many elements it may return or move.
	Reads        int
	Pops, Pushes bool
}

// ends returns false for a use of the command that needs more than the ends.
type ends func(r Request) (_ []End, enough bool)

func (e end) pushes(Request) ([]End, bool) { return []End{{Head: !e.last, Pushes: true}}, true }

func (e end) popsEach(r Request, count string) (all []End, enough bool) {
	n, err := strconv.Atoi(count)
	for key := range r.Positions {
		all = append(all, End{Key: key, Head: !e.last, Reads: max(n, 0), Pops: true})
	}
	return all, err == nil
}

func (e end) popsOne(r Request) ([]End, bool) { return e.popsEach(r, "1") }

func (e end) popsSome(r Request) ([]End, bool) {
	if len(r.Args) > 2 {
		return e.popsEach(r, r.Args[2])
	}
	return e.popsOne(r)
}

func multiPopEnds(countAt int) ends {
	return func(r Request) ([]End, bool) {
		e, count := multiPopOptions(r.Args, countAt)
		return e.popsEach(r, count)
	}
}

func moveEnds(r Request) ([]End, bool) {
	layout := r.Layout()
	return []End{{Key: 1, Head: layout.ToHead, Pushes: true}, {Head: layout.FromHead, Reads: 1, Pops: true}}, true
}

func rangeEnds(r Request) ([]End, bool) {
	first, errFirst := strconv.ParseInt(r.Args[2], 10, 32)
	last, errLast := strconv.ParseInt(r.Args[len(r.Args)-1], 10, 32)
	enough := errFirst == nil && errLast == nil && (first < 0) == (last < 0)
	if first < 0 {
		return []End{{Reads: int(-first)}}, enough
	}
	return []End{{Head: true, Reads: int(last) + 1}}, enough
}

func lsetEnds(r Request) ([]End, bool) {
	return []End{{Head: r.Args[2] == "0", Pops: true, Pushes: true}}, r.Args[2] == "0" || r.Args[2] == "-1"
}

func noEnds(Request) ([]End, bool) { return nil, true }

// Ends lists what the command does at the ends of its keys, pushes first, if that is all that it needs of a list.
func (r Request) Ends() (_ []End, enough bool) {
	if r.ends == nil {
		return nil, r.Interest == InExistence
	}
	return r.ends(r)
}
