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

// Transactions aborts those that were open when an update landed. The filter
// saw their commands when they were queued, so they could meet stale keys.
type Transactions struct {
	doomedSince map[uint64]time.Time
}

// Doom takes note of the open transactions.
func (t *Transactions) Doom(ctx cgo.Context, list []Client) {
	if t.doomedSince == nil {
		t.doomedSince = map[uint64]time.Time{}
	}
	for _, c := range list {
		switch {
		case c.replicates():
		// On a replica, an EXEC that is mistaken for the client's could be the primary's.
		case (c.queued > 0 || c.resuming()) && !ctx.Flags().Any(cgo.Primary):
			c.close(ctx)
		case c.queued > 0 && c.ID != ctx.ClientID():
			t.doomedSince[c.ID] = time.Now()
		}
	}
	cgo.AttendTransactions(t.Doomed())
}

// Doomed reports whether Tick has work left.
func (t *Transactions) Doomed() bool { return len(t.doomedSince) > 0 }

// stillOpen forgets the transactions that have ended, and returns the others.
func (t *Transactions) stillOpen() (open []Client) {
	if !t.Doomed() {
		return nil
	}
	since := t.doomedSince
	t.doomedSince = map[uint64]time.Time{}
	for _, c := range List(cgo.Detached, slices.Collect(maps.Keys(since))...) {
		if c.queued > 0 {
			t.doomedSince[c.ID] = since[c.ID]
			open = append(open, c)
		}
	}
	cgo.AttendTransactions(t.Doomed())
	return open
}

// Filter sees MULTI and EXEC. An EXEC with an argument makes the server
// discard the transaction and answer EXECABORT.
func (t *Transactions) Filter(f *cgo.Filter) (rewritten []string) {
	const exec = "exec"
	sender := f.ClientID()
	isSender := func(c Client) bool { return c.ID == sender || sender == 0 && c.ArgBytes == len(exec) }
	if slices.ContainsFunc(t.stillOpen(), isSender) && strings.EqualFold(f.Args[0], exec) {
		return []string{exec, "an update was installed"}
	}
	return nil
}

// Tick closes the connections whose doomed transactions stay open.
func (t *Transactions) Tick() {
	for _, c := range t.stillOpen() {
		if time.Since(t.doomedSince[c.ID]) > maxDoomedTime {
			c.close(cgo.Detached)
		}
	}
}

// Resuming reports whether some postponed command is about to run without
// passing the filter again, as happens right after a pause.
func Resuming(ctx cgo.Context, list []Client) bool {
	return slices.ContainsFunc(list, func(c Client) bool { return c.resuming() && c.ID != ctx.ClientID() })
}
