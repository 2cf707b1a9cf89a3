package tests

import (
	"fmt"
	"slices"

	. "github.com/onsi/ginkgo/v2"
)

// disturbance is an event that no client of the tested keys should be able to tell.
type disturbance struct {
	name   string
	happen func(*twins)
	// allowed says whether that holds just before a request.
	allowed func(*twins, request) bool
}

func anywhere(*twins, request) bool { return true }

// An install aborts an open transaction or waits for it, and a load of pending updates counts as an install.
func outsideTransactions(_ *twins, r request) bool { return !r.queues }

// A rolling install breaks a WATCH, and a completion closes the connections that have had the old view.
func withNothingOpen(_ *twins, r request) bool { return !r.queues && !r.watching }

// A reload breaks a WATCH on a stored name, which a large key does not have yet. And it drops an expired key without a word to the replica.
func mayReload(t *twins, r request) bool {
	return outsideTransactions(t, r) && (!r.watching || !t.allLarge) && !t.mayHoldExpiredKey
}

var disturbances = []disturbance{
	{"the sweep ends", (*twins).endSweep, anywhere},
	{"another user is bound or unbound", (*twins).bindOther, anywhere},
	{"the data is reloaded", (*twins).reload, mayReload},
	{"an unrelated update", func(t *twins) { t.lazy.Install(t.unrelatedUpdate()) }, outsideTransactions},
	{"an unrelated window opens or is completed", (*twins).toggleWindow, withNothingOpen},
}

// disturb has something happen before one request in t.calm, on average.
func (t *twins) disturb(next request) {
	if t.calm == 0 || t.IntN(t.calm) > 0 {
		return
	}
	d := pick(t.Rand, slices.DeleteFunc(slices.Clone(disturbances), func(d disturbance) bool { return !d.allowed(t, next) }))
	GinkgoWriter.Printf("Before %.60q, %s\n", next.args, d.name)
	d.happen(t)
}

func (t *twins) endSweep() {
	percent := t.lazy.Setting("kvolve.sweep-percent")
	t.lazy.Sweep()
	t.lazy.Must("config", "set", "kvolve.sweep-percent", percent)
}

func (t *twins) bindOther() {
	must(t.lazy.Conn, "acl setuser other on nopass; "+pick(t.Rand, []string{"kvolve.bind other unrelated: 0", "kvolve.unbind other"}))
}

// reload is done to both servers, since it breaks a WATCH.
func (t *twins) reload() {
	how := "reload"
	if t.lazy.Setting("appendonly") == "yes" {
		how = pick(t.Rand, words("reload loadaof rewrite"))
	}
	if how == "rewrite" {
		t.lazy.RewriteAOF()
		return
	}
	t.lazy.Must("debug", how)
	t.eager.Must("debug", "reload")
}

func (t *twins) unrelatedUpdate() string {
	t.unrelated++
	return update(fmt.Sprintf("unrelated%d:", t.unrelated), 0, 1, pick(t.Rand, []string{exclaim, fmt.Sprintf(`rename: "moved%d:"`, t.unrelated)}))
}

func (t *twins) toggleWindow() {
	if t.window != "" {
		t.completeWindow()
		return
	}
	t.lazy.Install(rolling(t.unrelatedUpdate()))
	t.window = fmt.Sprintf("unrelated%d:", t.unrelated)
}

func (t *twins) completeWindow() {
	if t.window == "" {
		return
	}
	t.lazy.Reconnect()
	t.lazy.Must("kvolve.complete", t.window, "force")
	t.window = ""
	t.awaitReplica()
	t.connect()
}
