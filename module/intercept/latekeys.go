package intercept

import "kvolve/cgo"

// Where the server ServesLateKeysUnsafely, a command that is run from the timer must wake no
// blocked client. So a script is run in place if it can be. After a command that had to wait,
// the clients that it may have woken time out, and send their commands again.

// mayWakeUnsafely reports whether the timer's running this command could wake a client on such a server.
func (x *Interceptor) mayWakeUnsafely(in invocation) bool {
	if !cgo.Server.ServesLateKeysUnsafely || !in.mayWrite() || in.call.Flags().Any(cgo.ReadOnlyReplica) {
		return false
	}
	others := cgo.BlockedClients()
	for _, p := range x.postponed {
		if !p.later.Gone {
			others--
		}
	}
	return others > 0
}

func (r request) mayWrite() bool { return r.Is("write") || r.RunsScript && !r.Is("readonly") }

// lateKeys are those that resumed commands may have made ready.
type lateKeys struct {
	names []string
	// all is for a script, which need not declare its keys.
	all bool
}

func (x *Interceptor) noteLateKeys(in invocation, late *lateKeys) {
	if x.mayWakeUnsafely(in) {
		late.names, late.all = append(late.names, in.namesToWaitFor(in.Viewpoint)...), late.all || in.RunsScript
	}
}

func (x *Interceptor) timeOutWaiters(late *lateKeys) {
	if late.all || len(late.names) > 0 {
		x.Waiters.TimeOut(late.names, late.all)
	}
}
