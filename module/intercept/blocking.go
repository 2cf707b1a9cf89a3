package intercept

import (
	"cmp"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
)

// A command that a module runs cannot block: BRPOP answers a null at once. So the
// stand-in blocks in its place, and runs it again whenever one of its keys is ready.

// waitIfEmpty passes on the reply, unless the command would have waited.
func (x *Interceptor) waitIfEmpty(in invocation, reply cgo.Reply) cgo.Reply {
	if in.Role != cgo.BlockingRole || !cgo.IsNull(reply) || in.call.Flags().Any(cgo.CannotBlock) {
		return reply
	}
	timeout, blocks := in.Timeout()
	if !blocks {
		return reply
	}
	cgo.Discard(reply)
	in = in.cloned()
	x.fixStreamIDs(in)
	client := in.call.ClientID()
	in.attendHiddenKeys()
	return cgo.WaitForKeys{
		DB: in.call.Selected, Keys: in.namesToWaitFor(in.Viewpoint), Timeout: timeout, Writes: in.Is("write"),
		Retry:   func(call cgo.Call) cgo.Reply { return x.retry(in, call) },
		KeysNow: func() []string { return in.namesToWaitFor(x.Gate.Viewpoint(client, in.user)) },
	}
}

// namesToWaitFor includes the names as they were sent, which are the keys' again after a rollback.
func (r request) namesToWaitFor(v catalog.Viewpoint) []string {
	translated, _ := r.inNewNames(v)
	return slices.Concat(translated.KeyNames(), r.KeyNames())
}

// attendHiddenKeys sees to a key that is there, and yet has nothing for the old view.
// The server calls a key ready only when it is created, unless it is a stream.
func (in invocation) attendHiddenKeys() {
	sources := in.KeyNames()
	if !in.RepliesWithKey {
		// The other key of a move is its destination.
		sources = sources[:1]
	}
	for _, name := range sources {
		rule := in.RuleFor(name)
		if rule != nil && len(rule.Down) > 0 && !in.RepliesByStream && in.call.DB(in.call.Selected).Info(rule.NewName(name)).Type != cgo.Missing {
			cgo.EchoChanges()
		}
	}
}

// fixStreamIDs replaces $, which means the last entry as of now.
func (x *Interceptor) fixStreamIDs(in invocation) {
	for _, position := range in.Positions {
		if at := position + len(in.Positions); in.RepliesByStream && in.Args[at] == "$" {
			info := cgo.Opened(x.answer(x.with(in, "xinfo", "stream", in.Args[position])))
			in.Args[at] = cmp.Or(cgo.Text(cgo.Field(info, "last-generated-id")), "0-0")
		}
	}
}

func (x *Interceptor) retry(in invocation, call cgo.Call) (reply cgo.Reply) {
	// Writing in a pause crashes the server, and no key is ready a second time. So the client sends its command again.
	if in.Is("write") && cgo.WritesPaused() {
		return cgo.NullArray{}
	}
	in.call, in.visit = call, x.visitOf(call, in.user)
	// Inside a command, all that this propagates is one transaction.
	x.Engine.Work(in.Name, in.Args[in.Positions[0]], func(cgo.Context) { reply = x.answerWoken(in) })
	return reply
}

// answerWoken returns nil if the command goes on waiting.
func (x *Interceptor) answerWoken(in invocation) cgo.Reply {
	if cgo.Server.ChecksWokenCommands {
		if refusal := in.permission(true); refusal != nil {
			return refusal
		}
	}
	reply := x.answer(in)
	refusal, _ := reply.(cgo.Error)
	// A key of another type wakes nobody, but a move fails on its destination.
	if cgo.IsNull(reply) || strings.HasPrefix(string(refusal), "WRONGTYPE") && (in.RepliesWithKey || in.RepliesByStream) {
		cgo.Discard(reply)
		in.attendHiddenKeys()
		return nil
	}
	return reply
}
