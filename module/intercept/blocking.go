package intercept

import (
	"cmp"
	"slices"
	"strings"

	"kvolve/cgo"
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
	// The name as it was sent is the key's again after a rollback.
	translated, _ := in.inNewNames(in.Viewpoint)
	keys := slices.Concat(translated.KeyNames(), in.KeyNames())
	return cgo.WaitForKeys{Keys: keys, Timeout: timeout, Retry: func(call cgo.Call) cgo.Reply { return x.retry(in, call) }}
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
	x.Engine.Work(in.Name, in.Args[in.Positions[0]], func(cgo.Context) { reply = x.answer(in) })
	refusal, _ := reply.(cgo.Error)
	// A key of another type wakes nobody, but a move fails on its destination.
	if cgo.IsNull(reply) || strings.HasPrefix(string(refusal), "WRONGTYPE") && (in.RepliesWithKey || in.RepliesByStream) {
		cgo.Discard(reply)
		return nil
	}
	return reply
}
