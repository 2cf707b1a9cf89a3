package clients

import (
	"maps"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
)

// maxDoomedTime bounds how long every MULTI and EXEC has to enter Go.
const maxDoomedTime = 10 * time.Second

// Transactions sees to those that are open when an update lands. The filter saw their
// commands when they were queued, so they could meet stale keys. A rolling update
// waits for them to end, and any other has them aborted.
type Transactions struct {
	// open has when each was doomed, or zero if it is only awaited.
	open map[uint64]time.Time
}

func (t *Transactions) note(client uint64, doomedAt time.Time) {
	if t.open == nil {
		t.open = map[uint64]time.Time{}
	}
	t.open[client] = doomedAt
	cgo.Attend(cgo.ForTransactions, true)
}

// Doom takes note of the open transactions.
func (t *Transactions) Doom(ctx cgo.Context, list []Client) {
	for _, c := range list {
		switch {
		case c.Replicates():
		// On a replica, an EXEC that is mistaken for the client's could be the primary's.
		case (c.queued > 0 || c.resuming()) && !ctx.Flags().Any(cgo.Primary):
			c.close(ctx)
		case c.queued > 0 && c.ID != ctx.ClientID():
			t.note(c.ID, time.Now())
		}
	}
}

// Await takes note of the open transactions, and reports whether there are any.
func (t *Transactions) Await(list []Client) bool {
	for _, c := range list {
		if _, doomed := t.open[c.ID]; c.queued > 0 && !c.Replicates() && !doomed {
			t.note(c.ID, time.Time{})
		}
	}
	return t.Awaited() != ""
}

// Awaited describes the connections whose transactions have been open since Await, or is "".
func (t *Transactions) Awaited() string {
	return Describe(slices.DeleteFunc(t.stillOpen(), func(c Client) bool { return !t.open[c.ID].IsZero() }))
}

// StopAwaiting undoes Await.
func (t *Transactions) StopAwaiting() {
	maps.DeleteFunc(t.open, func(_ uint64, doomedAt time.Time) bool { return doomedAt.IsZero() })
	cgo.Attend(cgo.ForTransactions, t.Any())
}

// Any reports whether Tick has work left.
func (t *Transactions) Any() bool { return len(t.open) > 0 }

// stillOpen forgets the transactions that have ended, and returns the others.
func (t *Transactions) stillOpen() (open []Client) {
	if !t.Any() {
		return nil
	}
	before := t.open
	t.open = map[uint64]time.Time{}
	for _, c := range List(cgo.Detached, slices.Collect(maps.Keys(before))...) {
		if c.queued > 0 {
			t.open[c.ID] = before[c.ID]
			open = append(open, c)
		}
	}
	cgo.Attend(cgo.ForTransactions, t.Any())
	return open
}

// Filter sees MULTI and EXEC. An EXEC with an argument makes the server
// discard the transaction and answer EXECABORT.
func (t *Transactions) Filter(f *cgo.Filter) (rewritten []string) {
	const exec = "exec"
	sender := f.ClientID()
	isDoomedSender := func(c Client) bool {
		return !t.open[c.ID].IsZero() && (c.ID == sender || sender == 0 && c.MayHaveSent(f.Args))
	}
	if slices.ContainsFunc(t.stillOpen(), isDoomedSender) && strings.EqualFold(f.Args[0], exec) {
		return []string{exec, "an update was installed"}
	}
	return nil
}

// Tick closes the connections whose doomed transactions stay open.
func (t *Transactions) Tick() {
	for _, c := range t.stillOpen() {
		if doomedAt := t.open[c.ID]; !doomedAt.IsZero() && time.Since(doomedAt) > maxDoomedTime {
			c.close(cgo.Detached)
		}
	}
}

// AnyDeferred reports whether a command may be queued or postponed, or be queued next.
func AnyDeferred(list []Client) bool {
	return cgo.WritesPaused() || slices.ContainsFunc(list, func(c Client) bool { return c.queued >= 0 || c.resuming() })
}

// Resuming reports whether some postponed command is about to run without
// passing the filter again, as happens right after a pause.
func Resuming(ctx cgo.Context, list []Client) bool {
	return slices.ContainsFunc(list, func(c Client) bool { return c.resuming() && c.ID != ctx.ClientID() })
}
