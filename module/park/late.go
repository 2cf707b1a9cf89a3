package park

import (
	"iter"
	"slices"

	"kvolve/cgo"
)

// Redis 7.0 can crash if it has to wake a client for a key that became ready outside any client's
// command: see ServesLateKeysUnsafely. So before the timer returns, nobody is left blocked on a key
// that it has changed. Our own waiters are served on the spot, or time out.

// SettleLateKeys must follow whatever the timer writes. It returns what concerns the commands that the server has blocked.
func (l *Lot) SettleLateKeys() (native cgo.LateKeys) {
	changed := map[string]bool{}
	// A waiter that is served may fill another's key.
	for more := true; more; {
		late := cgo.TakeLateKeys()
		native.Filled, native.BlockedOn, more = native.Filled || late.Filled, native.BlockedOn || late.BlockedOn, len(late.Names) > 0
		fresh := map[string]bool{}
		for _, name := range late.Names {
			fresh[name], changed[name] = true, true
		}
		for p := range l.waitingFor(fresh) {
			if reply := p.resume(nil); reply != nil {
				p.client.Answer(reply)
			}
		}
	}
	for p := range l.waitingFor(changed) {
		cgo.Work("resume", p.Name, func(cgo.Context) {
			p.client.Resume(p.User, func(call cgo.Call) {
				// The server looks for nobody at a key that has gone again.
				if slices.ContainsFunc(p.client.Keys, func(name string) bool { return changed[name] && call.DB(call.Selected).Has(name) }) {
					p.client.Answer(cgo.NullArray{})
				}
			})
		})
	}
	return native
}

func (l *Lot) waitingFor(names map[string]bool) iter.Seq[*parked] {
	return func(yield func(*parked) bool) {
		for i := 0; i < len(l.onKeys) && len(names) > 0; i++ {
			p := l.onKeys[i]
			if p.client.Fate == cgo.Waiting && slices.ContainsFunc(p.client.Keys, func(name string) bool { return names[name] }) && !yield(p) {
				return
			}
		}
	}
}
