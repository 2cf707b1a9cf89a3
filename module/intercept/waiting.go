package intercept

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/cmdtable"
	"kvolve/module/large"
	"kvolve/module/obstacle"
	"kvolve/module/park"
	"kvolve/module/plan"
	"kvolve/module/window"
	"kvolve/transformers/steps"
)

// A stand-in waits in two cases: for a key that is left to a task or a plugin that is being opened,
// and in place of a blocking command, which answers a null at once when a module runs it.

func (in invocation) answerOrWait() cgo.Reply {
	waiting := in.waiting()
	if waiting == plan.CanWait && in.awaitsPlugin() && in.Role != cmdtable.BlockingRole {
		return postpone(in, nil)
	}
	reply, wait := in.answer(waiting)
	if senders := &in.x.Windows.Senders; in.Changes == cmdtable.Nobody {
		senders.Admit(in.call, in.Client, in.user)
	} else {
		senders.Forget(in.Client)
	}
	if wait != nil {
		return postpone(in, wait)
	}
	return blockIfEmpty(in, reply)
}

// waiting is CannotWait where the timer cannot do what the connection would: another module's
// command may want to block its client, and the server must note what a caching client reads.
func (in invocation) waiting() plan.Waiting {
	if in.user == "" || in.call.Flags().Any(cgo.CannotBlock) || in.Is("module") || in.NeedsConnection || timerSeesExpiredKeys(in.call) {
		return plan.CannotWait
	}
	return plan.Waiting((in.Is("write") || !cgo.Caches(in.call.ClientID())) && (in.user == cgo.DefaultUser || in.user.Listed()))
}

func timerSeesExpiredKeys(call cgo.Call) bool {
	return cgo.Server.TimerPassesForPrimary && call.Flags().Any(cgo.CutOff)
}

// awaitsPlugin reports whether the command may need a plugin that is being opened, or is in a call for another key.
func (in invocation) awaitsPlugin() bool {
	return in.x.Engine.Pipelines.PluginsOpening() || steps.PluginBusy() && slices.ContainsFunc(in.KeyNames(), func(name string) bool {
		rule := in.RuleFor(name)
		return rule != nil && len(rule.Plugins) > 0
	})
}

func (r request) mayWrite() bool { return r.Is("write") || r.RunsScript && !r.Is("readonly") }

// wakesUnsafely reports whether the timer's running this command could wake a client, where that is unsafe: see package park.
func (in invocation) wakesUnsafely() bool {
	return cgo.Server.ServesLateKeysUnsafely && in.mayWrite() && !in.call.Flags().Any(cgo.ReadOnlyReplica) && in.x.Lot.OthersBlocked()
}

// kept returns a copy that outlives the stand-in's call.
func (in invocation) kept() invocation {
	args := make([]string, len(in.Args))
	for i, arg := range in.Args {
		args[i] = strings.Clone(arg)
	}
	in.Args, in.call.Args = args, nil
	return in
}

// postponed is a command that waits for its keys to be ready.
type postponed struct {
	sent     invocation
	identity clients.Identity
	// wait is nil if it needs no task.
	wait *large.Wait
}

func postpone(in invocation, wait *large.Wait) cgo.Reply {
	if cgo.InCluster() && len(in.Positions) > 0 && !in.call.Flags().Any(cgo.Primary) {
		// The timer would lack the client's READONLY.
		return in.redirected(cgo.Misrouted{})
	}
	id := in.call.ClientID()
	p := &postponed{sent: in.kept(), identity: in.x.Gate.Identify(clients.Client{ID: id, Name: cgo.NameOf(id), User: in.user})}
	p.await(wait)
	in.x.waiting++
	return in.x.Lot.Park(park.Waiter{
		Name: in.Name, User: in.user, DB: in.call.Selected, Writes: in.mayWrite(), Due: p.due, Resume: p.resume, Left: p.leave,
		// A plain server would have run it before it saw the connection end. But a worker that has gone must take no job.
		Outlives: in.mayWrite() && in.Role != cmdtable.BlockingRole,
	})
}

func (p *postponed) await(wait *large.Wait) {
	if p.wait != nil {
		p.wait.AddClients(-1)
	}
	if p.wait = wait; wait != nil {
		wait.AddClients(1)
	}
}

func (p *postponed) leave() {
	p.await(nil)
	p.sent.x.waiting--
}

func (p *postponed) due(wanted bool) bool {
	return !wanted || (p.wait == nil || p.wait.Over()) && !p.sent.awaitsPlugin()
}

// resume asks afresh which view the client has, whether it may write, and whether its keys are ready.
func (p *postponed) resume(call cgo.Call, closed bool) (reply cgo.Reply) {
	in, current := p.sent, p.sent.x.Engine.Catalog()
	in.call = call
	if !closed {
		in.Visit = in.x.visitOf(call, in.user)
	} else if in.Visit = (window.Visit{Client: call.ClientID(), Viewpoint: p.identity.Viewpoint(current)}); p.isShutOut(current) {
		return cgo.Error("WRONGVERSION")
	}
	if p.wait != nil && p.wait.Misrouted() {
		return cgo.Misrouted{}
	}
	if refusal := refusalAfterWait(in); refusal != nil {
		return refusal
	}
	if in.wakesUnsafely() {
		cgo.FollowChanges()
	}
	var wait *large.Wait
	if !in.RunsScript {
		reply, wait = in.answer(plan.CanWait)
	} else if wait = prepareScript(in); wait == nil {
		reply = runScript(in)
	}
	p.await(wait)
	return reply
}

// isShutOut reports whether the command is in a format that is no longer served.
func (p *postponed) isShutOut(current *catalog.Catalog) bool {
	_, onOldView := p.sent.inNewNames(p.sent.Viewpoint)
	return current.Accept(p.identity.Declared) != nil || (onOldView || p.sent.RunsScript) && current.Outdated(p.sent.Viewpoint)
}

// refusalAfterWait repeats the server's checks, or returns nil. A script's calls each get their own.
func refusalAfterWait(in invocation) cgo.Reply {
	if !in.user.Listed() {
		return cgo.Error("NOPERM the user has been deleted")
	}
	if in.Is("write") {
		if refusal := in.call.Run(cgo.IfWritable, cgo.ProbeCommand); cgo.Failure(refusal) != nil {
			return refusal
		}
	}
	if timerSeesExpiredKeys(in.call) {
		return cgo.Error("TRYAGAIN this replica has lost its primary while the command waited")
	}
	if in.Is("denyoom") && obstacle.ForCommands.Exceeded(in.call.Flags()) {
		return cgo.Error("OOM command not allowed when used memory > 'maxmemory'.")
	}
	return in.permission(true)
}
