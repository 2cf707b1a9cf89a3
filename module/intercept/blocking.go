package intercept

import (
	"cmp"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/cmdtable"
	"kvolve/module/park"
	"kvolve/module/plan"
)

// blocked is a blocking command that is run again whenever one of its keys is ready.
type blocked struct {
	invocation
	client uint64
}

// blockIfEmpty passes on the reply, unless the command would have waited.
func blockIfEmpty(in invocation, reply cgo.Reply) cgo.Reply {
	if in.Role != cmdtable.BlockingRole || !cgo.IsNull(reply) || in.call.Flags().Any(cgo.CannotBlock) {
		return reply
	}
	timeout, blocks := in.Timeout()
	if !blocks {
		return reply
	}
	cgo.Discard(reply)
	b := blocked{in.kept(), in.call.ClientID()}
	b.fixStreamIDs()
	b.attendHiddenKeys()
	return in.x.Lot.Park(park.Waiter{
		Name: in.Name, User: in.user, DB: in.call.Selected, Writes: in.Is("write"), Resume: b.resume, Keys: b.keys, Timeout: timeout,
	})
}

// keys includes the names as they were sent, which are the keys' again after a rollback.
func (b blocked) keys() []string {
	var v catalog.Viewpoint
	if b.x.Windows.Any() {
		v = b.x.Windows.Senders.Of(b.client, b.user).Viewpoint
	}
	translated, _ := b.inNewNames(v)
	return slices.Concat(translated.KeyNames(), b.KeyNames())
}

// attendHiddenKeys sees to a key that is there, and yet has nothing for the old view.
// The server calls a key ready only when it is created, unless it is a stream.
func (b blocked) attendHiddenKeys() {
	sources := b.KeyNames()
	if !b.RepliesWithKey {
		// The other key of a move is its destination.
		sources = sources[:1]
	}
	for _, name := range sources {
		rule := b.RuleFor(name)
		if rule != nil && len(rule.Down) > 0 && !b.RepliesByStream && b.call.DB(b.call.Selected).Has(rule.NewName(name)) {
			cgo.EchoChanges()
		}
	}
}

// fixStreamIDs replaces $, which means the last entry as of now.
func (b blocked) fixStreamIDs() {
	for _, position := range b.Positions {
		if at := position + len(b.Positions); b.RepliesByStream && b.Args[at] == "$" {
			info, _ := b.with("xinfo", "stream", b.Args[position]).answer(plan.CannotWait)
			b.Args[at] = cmp.Or(cgo.Text(cgo.Field(cgo.Opened(info), "last-generated-id")), "0-0")
		}
	}
}

func (b blocked) resume(call cgo.Call, _ bool) cgo.Reply {
	b.call, b.Visit = call, b.x.visitOf(call, b.user)
	if cgo.Server.ChecksWokenCommands {
		if refusal := b.permission(true); refusal != nil {
			return refusal
		}
	}
	reply, _ := b.answer(plan.CannotWait)
	refusal, _ := reply.(cgo.Error)
	// A key of another type wakes nobody, but a move fails on its destination.
	if cgo.IsNull(reply) || strings.HasPrefix(string(refusal), "WRONGTYPE") && (b.RepliesWithKey || b.RepliesByStream) {
		cgo.Discard(reply)
		b.attendHiddenKeys()
		return nil
	}
	return reply
}
