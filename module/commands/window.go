package commands

import (
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/record"
	"kvolve/module/text"
)

// transactionWait is how long a rolling update waits for open transactions. It is less than clients' usual timeouts.
const transactionWait = 2 * time.Second

// installRolling publishes the update at the first moment when no transaction from before it is open. Until then it returns nil.
func (h updater) installRolling(ctx cgo.Context, u *update, next *catalog.Catalog) cgo.Reply {
	if h.Windows.Awaited() {
		return cgo.Error("TRYAGAIN another rolling update is waiting for transactions to end; send this one again")
	}
	// Those that have begun while it waited hold only stand-ins.
	if !u.deadline.IsZero() || !h.Transactions.Await(clients.List(ctx)) {
		return h.publish(ctx, u.Request, next)
	}
	u.awaiting, u.deadline = true, time.Now().Add(transactionWait)
	h.Windows.Await(u.Spec.Updates)
	return nil
}

func (h updater) hasWaitedEnough(u *update) bool {
	return !u.awaiting || h.Transactions.Awaited() == "" || time.Now().After(u.deadline)
}

// stopAwaiting describes the connections whose transactions have stayed open, if the update waited for any.
func (h updater) stopAwaiting(u *update) (open string) {
	if u.awaiting {
		u.awaiting, open = false, h.Transactions.Awaited()
		h.Transactions.StopAwaiting()
		h.Windows.Await(nil)
	}
	return open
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
	h.Windows.CollectUses()
	if err := h.Windows.Usage.StillOld(epoch, clients.List(call.Context)); err != nil && !options["FORCE"] {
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
