package remote

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// A primary that is being replaced goes on taking writes, which are then lost. So a change
// counts only if no failover is under way after it, and the primaries are still the same.

// settleFor leaves room for an election among Sentinels, which may take 10 s.
const settleFor, settleEvery = 30 * time.Second, 50 * time.Millisecond

// unsettled says why the primaries are in doubt.
type unsettled string

func (u unsettled) Error() string { return string(u) }

// Confirm is Discover, but fails while a primary is being replaced.
func (d *Deployment) Confirm() error {
	switch err := d.Discover(); {
	case err != nil:
		return err
	case d.Cluster:
		return checkNoPrimaryIsMissing(d.Primaries)
	case d.entry.mode == "sentinel":
		return d.peers.check(d.entry, d.watch)
	}
	return nil
}

// Settle is Confirm, after waiting for a failover that is under way. The primaries must have the module.
func (d *Deployment) Settle() error {
	var told unsettled
	for deadline := time.Now().Add(settleFor); ; time.Sleep(settleEvery) {
		err := d.Confirm()
		switch reason, inDoubt := errors.AsType[unsettled](err); {
		case err == nil:
			return d.RequireModule()
		case !inDoubt:
			return err
		case time.Now().After(deadline):
			return fmt.Errorf("%w; try again when that has passed", err)
		case reason != told:
			told = reason
			d.options.Waiting(string(reason))
		}
	}
}

// Commit runs a change of the primaries, and runs it again if one was replaced meanwhile.
func (d *Deployment) Commit(change func() error) error {
	for {
		changed := d.Primaries
		if err := change(); err != nil {
			return err
		}
		if err := d.Settle(); err != nil {
			return fmt.Errorf("%w\nThe change was sent, but a failover may lose it. Run this again", err)
		}
		if slices.Equal(changed, d.Primaries) {
			return nil
		}
	}
}

// Latest adds what one run of a Commit's change did to what the earlier ones did, with one outcome for each shard.
// If this run had nothing to do, the new primaries have the change from the old ones, whose outcomes stand.
func Latest[T any](d *Deployment, earlier, now []T, address func(T) string) []T {
	if len(now) == 0 {
		return earlier
	}
	return append(slices.DeleteFunc(earlier, func(outcome T) bool {
		isPrimary := slices.ContainsFunc(d.Primaries, func(n *Node) bool { return n.Address == address(outcome) })
		return !isPrimary || slices.ContainsFunc(now, func(other T) bool { return address(other) == address(outcome) })
	}), now...)
}
