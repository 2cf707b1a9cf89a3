package oldview

import (
	"crypto/rand"
	"errors"
	"slices"
	"strconv"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// searchedElements is the size up to which a key is searched for an element that is named.
const searchedElements = 128

func (k *key) toOld(kind values.Kind, stored string) (old string, dropped bool, err error) {
	if old, dropped, err = k.down.Element(k.name, kind, stored, k.limits); err != nil {
		err = k.cannotShow(err)
	}
	return old, dropped, err
}

func (k *key) toNew(kind values.Kind, old string) (stored string, dropped bool, err error) {
	if stored, dropped, err = k.up.Element(k.old, kind, old, k.limits); err != nil {
		err = k.cannotStore(err)
	}
	return stored, dropped, err
}

// byElement translates a command's arguments and its reply. No step drops anything here.
type byElement struct {
	*Command
	*cmdtable.Layout
	// peeked has the old spellings of the elements that a write is about to return.
	peeked map[string]string
}

func (c *Command) runByElement(layout *cmdtable.Layout) (cgo.Reply, error) {
	e := &byElement{Command: c, Layout: layout}
	switch layout.Way {
	case cmdtable.Moves:
		return e.move()
	case cmdtable.PopsAtRandom:
		return e.popAtRandom()
	case cmdtable.OnField:
		return e.onField()
	case cmdtable.MovesMember:
		if !c.keys[0].sharesSteps(c.keys[1], c.Kind) {
			return c.runOnCopies()
		}
	}
	args, err := e.translateArgs()
	if errors.Is(err, errSeveralSpellings) {
		return c.runOnCopies()
	}
	if err == nil && layout.Peek != nil {
		err = e.peek()
	}
	if err != nil {
		return nil, err
	}
	reply := c.write(args...)
	if layout.Reply != cmdtable.NoElements {
		reply, err = e.translateReply(cgo.Opened(reply))
	}
	return c.finish(reply), err
}

// keyAt returns the key that the element at a position is written to.
func (e *byElement) keyAt(position int) *key {
	next, _ := slices.BinarySearch(e.Positions, position)
	return e.keys[next-1]
}

func (e *byElement) translateArgs() (args []string, err error) {
	args = e.withNewNames()
	for _, at := range e.Written {
		if args[at], _, err = e.keyAt(at).toNew(e.Kind, args[at]); err != nil {
			return nil, err
		}
	}
	if len(e.Named)+len(e.Added) == 0 {
		return args, nil
	}
	k := e.keys[0]
	find := e.finder(k)
	for _, at := range slices.Concat(e.Named, e.Added) {
		spellings := find(args[at])
		switch {
		case len(spellings) > 1:
			return nil, errSeveralSpellings
		case len(spellings) == 1:
			args[at] = spellings[0]
		default:
			if args[at], _, err = k.toNew(e.Kind, args[at]); err != nil && len(e.Added) > 0 {
				return nil, err
			} else if err != nil {
				// What up cannot take is not there.
				args[at] = "kvolve-" + rand.Text()
			}
		}
	}
	return args, nil
}

// errSeveralSpellings means that elements which differ as they are stored look the same in the old view.
var errSeveralSpellings = errors.New("several spellings")

var probes = map[values.Kind]struct {
	size, test string
	list       []string
}{
	values.KindList: {"llen", "lpos", []string{"lrange", "", "0", "-1"}},
	values.KindSet:  {"scard", "sismember", []string{"smembers", ""}},
	values.KindZSet: {"zcard", "zscore", []string{"zrange", "", "0", "-1"}},
}

// finder returns a function that lists the stored spellings of an old element. Since up
// of down need not be what is stored, it searches a small key, and remembers a large one's.
func (e *byElement) finder(k *key) func(old string) []string {
	probe := probes[e.Kind]
	size := cgo.Number(e.ask(probe.size, k.name))
	if size > searchedElements {
		return func(old string) []string {
			stored, known := e.Spellings.stored(k.name, old)
			if !known {
				return nil
			}
			if found := e.ask(probe.test, k.name, stored); cgo.IsNull(found) || e.Kind == values.KindSet && found == cgo.Integer(0) {
				return nil
			}
			return []string{stored}
		}
	}
	spellings := make(map[string][]string, size)
	if size > 0 {
		// An element that down cannot take has no old spelling.
		_, _ = mapElements(e.ask(append([]string{probe.list[0], k.name}, probe.list[2:]...)...), cmdtable.Every, func(stored string) (string, error) {
			if old, err := e.read(k, stored); err == nil && !slices.Contains(spellings[old], stored) {
				spellings[old] = append(spellings[old], stored)
			}
			return stored, nil
		})
	}
	return func(old string) []string { return spellings[old] }
}

// read returns the old spelling of an element that stays in its key, and so may be named later.
func (e *byElement) read(k *key, stored string) (old string, err error) {
	if _, named := probes[e.Kind]; !named || k.reach(e.Kind) == steps.Nothing {
		old, _, err = k.toOld(e.Kind, stored)
		return old, err
	}
	old, known := e.Spellings.old(k.name, stored)
	if !known {
		if old, _, err = k.toOld(e.Kind, stored); err != nil {
			return "", err
		}
	}
	e.Spellings.remember(k.name, stored, old)
	return old, nil
}

// peek makes sure that down can take what a write would return, before anything is removed.
func (e *byElement) peek() (err error) {
	e.peeked = map[string]string{}
	for _, k := range e.keys {
		if _, err = mapElements(e.ask(e.Peek(k.name)...), cmdtable.Every, func(stored string) (string, error) {
			old, _, err := k.toOld(e.Kind, stored)
			e.peeked[stored] = old
			return old, err
		}); len(e.peeked) > 0 {
			break
		}
	}
	return err
}

func (e *byElement) translateReply(reply cgo.Reply) (_ cgo.Reply, err error) {
	from := func(k *key) func(string) (string, error) {
		return func(stored string) (string, error) {
			if old, peeked := e.peeked[stored]; peeked {
				return old, nil
			}
			return e.read(k, stored)
		}
	}
	parts, isArray := reply.(cgo.Array)
	switch {
	case isArray && e.ByKey:
		for i := 0; i < len(parts) && err == nil; i++ {
			parts[i], err = mapElements(parts[i], cmdtable.Every, from(e.keys[i]))
		}
	case isArray && e.Nested:
		parts[1], err = mapElements(parts[1], e.Reply, from(e.keys[0]))
	default:
		return mapElements(reply, e.Reply, from(e.keys[0]))
	}
	return reply, err
}

// mapElements changes a reply in place.
func mapElements(reply cgo.Reply, pick cmdtable.Pick, change func(string) (string, error)) (_ cgo.Reply, err error) {
	var items []cgo.Reply
	switch reply := reply.(type) {
	case cgo.Bulk:
		changed, err := change(string(reply))
		return cgo.Bulk(changed), err
	case cgo.Map:
		for i := 0; i < len(reply) && err == nil; i++ {
			reply[i].Value, err = mapElements(reply[i].Value, pick, change)
		}
	case cgo.Array:
		items = reply
	case cgo.Set:
		items = reply
	}
	for i := 0; i < len(items) && err == nil; i++ {
		_, isText := items[i].(cgo.Bulk)
		if !isText || pick == cmdtable.Every || (i%2 == 0) == (pick == cmdtable.Firsts) {
			items[i], err = mapElements(items[i], pick, change)
		}
	}
	return reply, err
}

func endOf(head bool) string {
	if head {
		return "0"
	}
	return "-1"
}

func (e *byElement) move() (cgo.Reply, error) {
	from, to := e.keys[0], e.keys[1]
	found := cgo.Texts(e.ask("lrange", from.name, endOf(e.FromHead), endOf(e.FromHead)))
	if len(found) == 0 {
		return e.serve(e.withNewNames()...), nil
	}
	stored := found[0]
	old, _, err := from.toOld(e.Kind, stored)
	if err == nil && !from.sharesSteps(to, e.Kind) {
		stored, _, err = to.toNew(e.Kind, old)
	}
	if err != nil {
		return nil, err
	}
	if reply := cgo.Opened(e.write(e.withNewNames()...)); cgo.Failure(reply) != nil {
		return reply, nil
	}
	if stored != found[0] {
		e.ask("lset", to.name, endOf(e.ToHead), stored)
	}
	e.Spellings.remember(to.name, stored, old)
	return e.finish(cgo.Bulk(old)), nil
}

func (e *byElement) popAtRandom() (cgo.Reply, error) {
	k := e.keys[0]
	remove := []string{"srem", k.name}
	picked := e.ask(append([]string{"srandmember", k.name}, e.Args[2:]...)...)
	if cgo.Failure(picked) != nil {
		// The client's own command has its own words for that.
		return e.serve(e.withNewNames()...), nil
	}
	picked, err := mapElements(picked, cmdtable.Every, func(stored string) (string, error) {
		remove = append(remove, stored)
		old, _, err := k.toOld(e.Kind, stored)
		return old, err
	})
	if err == nil && len(remove) > 2 {
		err = cgo.Failure(e.ask(remove...))
	}
	if several, isArray := picked.(cgo.Array); isArray {
		picked = cgo.Set(several)
	}
	return picked, err
}

// onField runs the command on a hash that has only its field.
func (e *byElement) onField() (cgo.Reply, error) {
	k, field, view := e.keys[0], e.Args[2], engine.NewView(e.Keyspace)
	defer view.Close()
	found := e.ask("hget", k.name, field)
	if cgo.Failure(found) != nil {
		return found, nil
	}
	// In a slot that is being moved away, the server runs no command on a missing key.
	before := store.Content{Exists: true, Value: values.Hash{{Name: "not " + field}}}
	if stored, exists := found.(cgo.Bulk); exists {
		old, _, err := k.toOld(e.Kind, string(stored))
		if err != nil {
			return nil, err
		}
		before.Value = values.Hash{{Name: field, Value: old}}
	}
	args := slices.Clone(e.Args)
	var err error
	if args[1], err = view.Put(k.name, before); err != nil {
		return nil, err
	}
	reply := cgo.Opened(e.Host.RunLocally(args))
	if !e.Is("write") || cgo.Failure(reply) != nil {
		return reply, nil
	}
	stored, _, err := k.toNew(e.Kind, cgo.Text(e.Keyspace.DB().Run(cgo.Local, "hget", args[1], field)))
	if err == nil {
		err = e.setField(k, field, stored)
	}
	return e.finish(reply), err
}

// setField keeps the field's TTL, which HSET does not.
func (e *byElement) setField(k *key, field, stored string) error {
	var expireAt int
	if cgo.Server.FieldsExpire {
		if times, _ := e.ask("hpexpiretime", k.name, "fields", "1", field).(cgo.Array); len(times) == 1 {
			expireAt = cgo.Number(times[0])
		}
	}
	err := cgo.Failure(e.ask("hset", k.name, field, stored))
	if err == nil && expireAt > 0 {
		e.ask("hpexpireat", k.name, strconv.Itoa(expireAt), "fields", "1", field)
	}
	return err
}
