package commands

import (
	"fmt"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/engine"
	"kvolve/module/record"
	"kvolve/module/reshard"
	"kvolve/module/text"
)

// transactionWait is how long a rolling update waits for open transactions. It is less than clients' usual timeouts.
const transactionWait = 2 * time.Second

// waitingInstall is a rolling update whose sender is blocked, so that no transaction has to be aborted.
type waitingInstall struct {
	request  catalog.Request
	deadline time.Time
	later    *cgo.Later
}

// installRolling publishes the update at the first moment when no transaction from before it is open.
func (h *Handlers) installRolling(ctx cgo.Context, u *update, next *catalog.Catalog) cgo.Reply {
	if h.waiting != nil {
		return cgo.Error("TRYAGAIN another rolling update is waiting for transactions to end; send this one again")
	}
	if !h.Interceptor.Transactions.Await(clients.List(ctx)) {
		return h.publish(ctx, u.Request, next)
	}
	h.waiting = &waitingInstall{request: u.Request, deadline: time.Now().Add(transactionWait), later: &u.later}
	h.Interceptor.Await(u.Spec.Updates)
	h.Wake()
	return &u.later
}

func (h *Handlers) tickRolling() {
	waiting := h.waiting
	if waiting == nil {
		return
	}
	open := h.Interceptor.Transactions.Awaited()
	if open != "" && time.Now().Before(waiting.deadline) {
		return
	}
	var reply cgo.Reply = cgo.Error(fmt.Sprintf("TRYAGAIN a rolling update aborts no transaction, and those of %s have stayed open for %s; send it again", open, transactionWait))
	h.waiting = nil
	defer func() { waiting.later.Answer(reply) }()
	h.Interceptor.Transactions.StopAwaiting()
	h.Interceptor.Await(nil)
	if open == "" {
		h.Engine.Work("update", "rolling", func(ctx cgo.Context) { reply = h.installAfterWait(ctx, waiting.request) })
	}
}

func (h *Handlers) installAfterWait(ctx cgo.Context, request catalog.Request) cgo.Reply {
	if reason := engine.Unwritable(ctx); reason != "" {
		return cgo.Error("TRYAGAIN " + reason)
	}
	if err := reshard.InstallRefusal(); err != nil {
		return cgo.Error("TRYAGAIN " + err.Error())
	}
	request.Now = time.Now().UnixMilli()
	current := h.Engine.Catalog()
	next, err := current.Apply(request)
	switch {
	case err != nil:
		return errorf("%v", err)
	case next == current:
		return cgo.OK
	}
	return h.publish(ctx, request, next)
}

func (h *Handlers) complete(call cgo.Call) cgo.Reply {
	if refusal := refuseAdministration(call); refusal != nil {
		return refusal
	}
	options := map[string]bool{}
	for _, option := range call.Args[2:] {
		word := strings.ToUpper(option)
		if options[word] = true; word != "FORCE" && word != "DRYRUN" {
			return errorf("unknown option %s; the options are FORCE and DRYRUN", text.Quote(option))
		}
	}
	current := h.Engine.Catalog()
	epoch := current.WindowOf(call.Args[1])
	if epoch == nil {
		return cgo.OK
	}
	for _, rule := range epoch.Rules {
		if refusal := refusePrefixes(call.Caller(), rule.Prefix, rule.Target); refusal != nil {
			return refusal
		}
	}
	h.Interceptor.CollectUses()
	if err := h.Gate.StillOld(epoch, clients.List(call.Context)); err != nil && !options["FORCE"] {
		return errorf("%v; complete it when the old version has been quiet for %s, or with FORCE", err, catalog.QuietTime)
	}
	if !options["DRYRUN"] {
		cgo.Noticef("completed the rolling update of %s", epoch.Rules[0])
		h.Engine.Publish(call.Context, record.Revised, current.Complete(epoch))
	}
	return cgo.OK
}

func (h *Handlers) bind(call cgo.Call) cgo.Reply {
	if len(call.Args)%2 != 0 {
		return errorf("wrong number of arguments for 'kvolve.bind' command")
	}
	declaration, err := h.Gate.Extended(0, call.Args[2:])
	if err != nil {
		return errorf("%v", err)
	}
	return h.setBinding(call, declaration)
}

func (h *Handlers) unbind(call cgo.Call) cgo.Reply { return h.setBinding(call, nil) }

func (h *Handlers) setBinding(call cgo.Call, declaration catalog.Declaration) cgo.Reply {
	if refusal := refuseAdministration(call); refusal != nil {
		return refusal
	}
	user, current := call.Args[1], h.Engine.Catalog()
	if declaration != nil && (cgo.User(user) == cgo.DefaultUser || user == "") {
		return errorf("the default user cannot be bound, since its connections need not log in; give the application an ACL user of its own")
	}
	next, err := current.Bind(user, declaration)
	if err != nil {
		return errorf("%v", err)
	}
	if next != current {
		h.Engine.Publish(call.Context, record.Revised, next)
	}
	return cgo.OK
}
