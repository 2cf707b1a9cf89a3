package commands

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/slot"
	"kvolve/module/text"
	"kvolve/transformers/specfile"
)

// lostAdminCategory finds a user such as "+@all -@admin" on Redis 7.0, where a
// module's commands have no categories and so are not taken away with them.
func lostAdminCategory(user cgo.User) bool {
	return slices.Contains(user.Rules(), "+@all") &&
		!user.MayRun("save") && !user.MayRun("config", "set", "name", "value") && !user.MayRun("acl", "setuser", "name")
}

// refusePrefixes keeps an update from changing keys that its user could not.
func refusePrefixes(user cgo.User, prefixes ...string) cgo.Reply {
	for _, prefix := range prefixes {
		// Only a pattern that covers the whole prefix lets a random name through.
		if !user.MayChange(prefix + rand.Text()) {
			return cgo.Error(fmt.Sprintf("NOPERM this user has no permissions to change every key under %s", text.Prefix(prefix)))
		}
	}
	return nil
}

// slotSampleBuckets bounds the look at real keys, so that installing stays instant.
const slotSampleBuckets = 1024

func refuseSlotChanges(ctx cgo.Context, spec *specfile.Spec) error {
	if !cgo.InCluster() {
		return nil
	}
	var sample []string
	for db := range cgo.DatabaseCount() {
		cursor := cgo.NewCursor()
		sample = append(sample, ctx.DB(db).Scan(cursor, slotSampleBuckets, false).Names...)
		cursor.Close()
	}
	for _, update := range spec.Updates {
		moves := func(name string) bool {
			return takerOf(spec, name) == update.Prefix && strings.HasPrefix(name, update.Prefix) &&
				!slot.Same(name, update.NewName(name))
		}
		if i := slices.IndexFunc(sample, moves); i >= 0 && update.Reshape != nil {
			return &specfile.Error{
				Line: update.Line,
				Msg:  fmt.Sprintf("reshaping the names under %s would move keys to another cluster slot", text.Prefix(update.Prefix)),
				Hint: "a reshape must keep each key's {hash tag}; add hash tags before the move to a cluster",
			}
		} else if i >= 0 || update.Reshape == nil && slot.RenameMoves(update.Prefix, update.Target()) {
			return &specfile.Error{
				Line: update.Line,
				Msg:  fmt.Sprintf("renaming %s to %s would move keys to another cluster slot", text.Prefix(update.Prefix), text.Prefix(update.Target())),
				Hint: "in a cluster, each renamed key needs a {hash tag} that the rename keeps",
			}
		}
	}
	return nil
}

// takerOf returns the longest of the spec's prefixes that a name has.
func takerOf(spec *specfile.Spec, name string) (prefix string) {
	for _, update := range spec.Updates {
		if strings.HasPrefix(name, update.Prefix) && len(update.Prefix) > len(prefix) {
			prefix = update.Prefix
		}
	}
	return prefix
}
