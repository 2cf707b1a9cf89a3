// Package park is the one way in which a client waits, and has its command resumed.
//
// A command that cannot be answered yet returns what Park gives it. It is resumed from the
// timer once it is due or, if it waits for keys as BLPOP does, whenever one of them is ready.
// Either way that happens inside a command of ours, and never for a write while writes are paused.
package park

import (
	"slices"
	"time"

	"kvolve/cgo"
)

const (
	// slice is how long commands are resumed at a time, and pollEvery how often Due is asked.
	slice, pollEvery = time.Millisecond, time.Millisecond
	never            = time.Hour
)

// Waiter is a command that waits. It has either Due or Keys.
type Waiter struct {
	Name   string
	User   cgo.User
	DB     int
	Writes bool
	// Resume returns nil to go on waiting. Much may have changed since the command was sent.
	// With closed, its client has gone.
	Resume func(call cgo.Call, closed bool) cgo.Reply

	// Due reports whether to resume it or, if it is no longer wanted, whether to let it go.
	Due func(wanted bool) bool
	// Outlives means that it is still wanted when its client has closed the connection.
	Outlives bool
	// Left is called when it has been answered, or let go.
	Left func()

	// Keys returns those that it would wait for if it were sent now.
	Keys    func() []string
	Timeout time.Duration
}

type parked struct {
	Waiter
	client cgo.Blocked
}

// Lot holds the waiters, in the order of their arrival.
type Lot struct {
	polled, onKeys []*parked
	// leaving counts those that Tick has answered, and the server has yet to unblock.
	leaving   int
	reviewDue bool
	hurry     func()
}

// NewLot returns an empty one. hurry must have Tick called before the server next reads from a client.
func NewLot(hurry func()) *Lot { return &Lot{hurry: hurry} }

// Park returns the reply that blocks the client. The command's handler must return it.
func (l *Lot) Park(w Waiter) cgo.Reply {
	p := &parked{w, cgo.Blocked{DB: w.DB}}
	if w.Keys == nil {
		l.polled = append(l.polled, p)
		l.hurry()
		return &p.client
	}
	l.onKeys = append(l.onKeys, p)
	p.client.Keys, p.client.Timeout, p.client.Ready = w.Keys(), w.Timeout, p.ready
	p.client.Ended = func() { l.onKeys = slices.DeleteFunc(l.onKeys, func(other *parked) bool { return other == p }) }
	return &p.client
}

// resume runs the command in the client's own call, or with nil in one that stands for it.
func (p *parked) resume(own *cgo.Call) (reply cgo.Reply) {
	// Writing in a pause crashes the server, and no key is ready a second time. So the client sends its command again.
	if p.Writes && p.Keys != nil && cgo.WritesPaused() {
		return cgo.NullArray{}
	}
	reply = cgo.ErrPanicked
	run := func(call cgo.Call) { reply = p.Resume(call, p.client.Fate == cgo.Closed) }
	// Inside a command, all that this propagates is one transaction.
	cgo.Work("resume", p.Name, func(cgo.Context) {
		if own != nil {
			run(*own)
		} else {
			p.client.Resume(p.User, run)
		}
	})
	return reply
}

func (p *parked) ready(own cgo.Call) cgo.Reply { return p.resume(&own) }

// Tick must be called from the timer. It returns how soon to call it again.
func (l *Lot) Tick() (delay time.Duration) {
	if l.reviewDue {
		l.Review()
	}
	delay, until := never, time.Now().Add(slice)
	defer func() {
		l.polled = slices.DeleteFunc(l.polled, func(p *parked) bool { return p.client.Fate == cgo.Answered })
	}()
	for _, p := range l.polled {
		switch wanted := p.client.Fate == cgo.Waiting || p.client.Fate == cgo.Closed && p.Outlives; {
		case !p.Due(wanted) || wanted && p.Writes && cgo.WritesPaused():
			delay = min(delay, pollEvery)
		case !wanted:
			l.answer(p, nil)
		case time.Now().After(until):
			return 0
		default:
			if reply := p.resume(nil); reply != nil {
				l.answer(p, reply)
			} else {
				delay = 0
			}
		}
	}
	return delay
}

func (l *Lot) answer(p *parked, reply cgo.Reply) {
	if p.client.Fate == cgo.Waiting {
		l.leaving++
		p.client.Ended = func() { l.leaving-- }
	}
	p.client.Answer(reply)
	p.Left()
}

// Review has those that wait for keys try again, after the running command. One whose keys
// have got other names times out instead, since a blocked client cannot be given more keys.
func (l *Lot) Review() {
	l.reviewDue = false
	for _, p := range l.onKeys {
		switch {
		case p.client.Fate != cgo.Waiting:
		case slices.ContainsFunc(p.Keys(), func(name string) bool { return !slices.Contains(p.client.Keys, name) }):
			p.client.Answer(cgo.NullArray{})
		default:
			p.client.SignalKeys()
		}
	}
}

// ReviewSoon is Review for code that runs in neither a command nor the timer.
func (l *Lot) ReviewSoon() {
	l.reviewDue = true
	l.hurry()
}

// OthersBlocked reports whether some client is blocked that Tick does not see to.
func (l *Lot) OthersBlocked() bool {
	others := cgo.BlockedClients() - l.leaving
	for _, p := range l.polled {
		if p.client.Fate == cgo.Waiting {
			others--
		}
	}
	return others > 0
}
