package intercept

import (
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/engine"
	"kvolve/transformers/steps"
)

// A stand-in that needs a large key blocks its client, and is run again from the
// timer. Much can change meanwhile, so it asks afresh whether it may write, which
// view its client has, and whether its keys are ready.

// postponed is a command whose client is blocked.
type postponed struct {
	invocation
	later cgo.Later
	// wait is nil if it needs no task.
	wait *engine.Wait
}

func (in invocation) cloned() invocation {
	args := make([]string, len(in.Args))
	for i, arg := range in.Args {
		args[i] = strings.Clone(arg)
	}
	in.Args, in.call.Args = args, nil
	return in
}

// mayWait is false where the timer cannot do what the connection would: another module's
// command may want to block its client, and the server must note what a caching client reads.
func (in invocation) mayWait() bool {
	if in.user == "" || in.call.Flags().Any(cgo.CannotBlock) || in.Is("module") || in.NeedsConnection || in.timerSeesExpiredKeys() {
		return false
	}
	return (in.Is("write") || !cgo.Caches(in.call.ClientID())) && (in.user == cgo.DefaultUser || in.user.Listed())
}

func (in invocation) timerSeesExpiredKeys() bool {
	return cgo.Server.TimerPassesForPrimary && in.call.Flags().Any(cgo.CutOff)
}

// awaitsPlugin reports whether the command may need a plugin that is being opened, or is in a call for another key.
func (x *Interceptor) awaitsPlugin(in invocation) bool {
	return x.Engine.PluginsOpening() || steps.PluginBusy() && slices.ContainsFunc(in.KeyNames(), func(name string) bool {
		rule := in.RuleFor(name)
		return rule != nil && len(rule.Plugins) > 0
	})
}

// attempt returns the reply, or else what to wait for.
func (x *Interceptor) attempt(in invocation, mayWait bool) (reply cgo.Reply, wait *engine.Wait) {
	if !mayWait {
		return x.answer(in), nil
	}
	if wait = x.Engine.Patiently(func() { reply = x.answer(in) }); wait != nil {
		cgo.Discard(reply)
		return nil, wait
	}
	return reply, nil
}

func (x *Interceptor) postpone(in invocation, wait *engine.Wait) cgo.Reply {
	if cgo.InCluster() && len(in.Positions) > 0 && !in.call.Flags().Any(cgo.Primary) {
		// The timer would lack the client's READONLY.
		return in.redirected(cgo.Misrouted{})
	}
	p := &postponed{invocation: in.cloned()}
	p.await(wait)
	x.postponed = append(x.postponed, p)
	x.Hurry()
	return &p.later
}

func (p *postponed) await(wait *engine.Wait) {
	if p.wait != nil {
		p.wait.AddClients(-1)
	}
	if p.wait = wait; wait != nil {
		wait.AddClients(1)
	}
}

// Postponed counts the clients that wait for a key.
func (x *Interceptor) Postponed() int { return len(x.postponed) }

// Resume must be called from the timer. It runs the commands whose keys are ready, and returns how soon to call it again.
func (x *Interceptor) Resume() (delay time.Duration) {
	const slice, recheck = time.Millisecond, 5 * time.Millisecond
	if len(x.postponed) == 0 {
		return time.Hour
	}
	delay, until, answered := time.Hour, time.Now().Add(slice), map[*postponed]bool{}
	defer func() { x.postponed = slices.DeleteFunc(x.postponed, func(p *postponed) bool { return answered[p] }) }()
	var late lateKeys
	defer x.timeOutWaiters(&late)
	for _, p := range x.postponed {
		switch {
		case p.later.Gone:
			answered[p] = true
			p.answer(nil)
		case p.wait != nil && !p.wait.Over():
		case p.wait != nil && p.wait.Misrouted():
			answered[p] = true
			p.answer(cgo.Misrouted{})
		case time.Now().After(until):
			return 0
		case cgo.WritesPaused() && p.mayWrite():
			p.await(nil)
			delay = min(delay, recheck)
		case x.awaitsPlugin(p.invocation):
			delay = min(delay, recheck)
		default:
			reply, wait := x.resume(p, &late)
			if p.await(wait); wait != nil {
				delay = 0
				continue
			}
			answered[p] = true
			p.answer(reply)
		}
	}
	return delay
}

func (p *postponed) answer(reply cgo.Reply) {
	p.await(nil)
	p.later.Answer(reply)
}

func (x *Interceptor) resume(p *postponed, late *lateKeys) (reply cgo.Reply, wait *engine.Wait) {
	reply = cgo.Error("ERR internal error in KVolve; see the server's log")
	x.Engine.Work("resume", p.Name, func(cgo.Context) {
		if !p.later.Resume(p.call, p.user, func(call cgo.Call) {
			in := p.invocation
			in.call, in.visit = call, x.visitOf(call, in.user)
			switch refusal := in.refusalAfterWait(); {
			case refusal != nil:
				reply = refusal
				return
			case !in.RunsScript:
				reply, wait = x.attempt(in, true)
			default:
				if wait = x.prepareScript(in); wait == nil {
					reply = x.runScript(in)
				}
			}
			if wait == nil {
				x.noteLateKeys(in, late)
			}
		}) {
			reply = cgo.Error("NOPERM the user has been deleted")
		}
	})
	return reply, wait
}

// refusalAfterWait repeats the server's checks, or returns nil. A script's calls each get their own.
func (in invocation) refusalAfterWait() cgo.Reply {
	if in.Is("write") {
		if refusal := in.call.Run(cgo.IfWritable, cgo.ProbeCommand); cgo.Failure(refusal) != nil {
			return refusal
		}
	}
	if in.timerSeesExpiredKeys() {
		return cgo.Error("TRYAGAIN this replica has lost its primary while the command waited")
	}
	if in.Is("denyoom") && engine.ForCommands.Exceeded(in.call.Flags()) {
		return cgo.Error("OOM command not allowed when used memory > 'maxmemory'.")
	}
	return in.permission(true)
}
