package main

import "time"

// A reading is what one INFO showed and how long it took, or the peaks of many.
type reading struct {
	used, tags int
	wait       time.Duration
	pending    bool
}

func (r *reading) raise(other reading) {
	r.used, r.tags, r.wait = max(r.used, other.used), max(r.tags, other.tags), max(r.wait, other.wait)
}

// probe is both the ping and the sample, so that no stall hides in an untimed request.
func (n *node) probe() reading {
	reply, wait, err := n.conn.Do("INFO", "memory", "kvolve")
	check(err)
	fields := parseInfo(reply)
	r := reading{used: fields.number("used_memory"), wait: wait}
	if !n.Plain {
		expect("failed keys", fields.number("kvolve_failed_keys"), 0)
		r.tags, r.pending = fields.number("kvolve_tag_bytes"), fields.number("kvolve_pending_updates") > 0
	}
	return r
}

func (n *node) watchFor(length time.Duration) (peak reading) {
	for start := time.Now(); time.Since(start) < length; {
		peak.raise(n.probe())
	}
	return peak
}

// watchSweep runs a sweep at full speed. Freeing starts with the first reading
// that shows fewer tags or no update, and takes in the clean-up after the end.
func (n *node) watchSweep() (growing, freeing reading) {
	n.setSweep("100")
	repeatWhile(0, func() bool {
		r := n.probe()
		if r.pending && r.tags >= growing.tags {
			growing.raise(r)
		} else {
			freeing.raise(r)
		}
		return r.pending
	})
	freeing.raise(n.watchFor(500 * time.Millisecond))
	return growing, freeing
}
