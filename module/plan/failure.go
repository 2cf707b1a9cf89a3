package plan

import (
	"errors"
	"fmt"
	"slices"

	"kvolve/module/catalog"
	"kvolve/module/store"
	"kvolve/module/text"
)

// Failure is why a key cannot be migrated. It holds nothing of the key's value.
type Failure struct {
	// Update describes the rule that failed.
	Update string
	Cause  string
	// Awaited lists the IDs of the rules that the key holds up, the failed one first.
	Awaited []int
	// Clash means that only another key is in the way, so trying again is cheap.
	Clash bool
}

// Misrouted is no fault of the key: this cluster node does not serve it now.
var Misrouted = &Failure{Cause: "misrouted"}

const (
	clashCause = "its new name is taken by another key; delete or rename that one"
	slotCause  = "its new name is in another cluster slot; only a rename that keeps the {hash tag} can run in a cluster"
)

// TooLarge is the cause for a value that is over kvolve.max-value-bytes.
func (r *Rules) TooLarge() string {
	return fmt.Sprintf("its value is larger than kvolve.max-value-bytes (%d)", r.MaxValueBytes)
}

func (k *Key) failAt(hop catalog.Hop, cause string) *Failure {
	failure := &Failure{Update: hop.Rule.String(), Cause: text.Line(cause), Awaited: []int{hop.Rule.ID}}
	failure.await(k.Path)
	for _, run := range k.Runs {
		failure.await(run.Path)
	}
	return failure
}

func (f *Failure) await(path catalog.Path) {
	rules := path.Obstructs()
	for _, hop := range path.Hops {
		rules = append(rules, hop.Rule)
	}
	for _, rule := range rules {
		if !slices.Contains(f.Awaited, rule.ID) {
			f.Awaited = append(f.Awaited, rule.ID)
		}
	}
}

// blamedPath has a hop. A queue's own has none after a rollback, which only its migrated elements go through.
func (k *Key) blamedPath() catalog.Path {
	if at := slices.IndexFunc(k.Runs, func(r Run) bool { return len(r.Path.Hops) > 0 }); at >= 0 {
		return k.Runs[at].Path
	}
	return k.Path
}

// Fail blames the first rule that reads the key.
func (k *Key) Fail(cause string) *Failure {
	path := k.blamedPath()
	return k.failAt(path.Hops[max(k.firstHop(path, readsValue), 0)], cause)
}

// Refused is for a command of ours that the server has refused.
func (k *Key) Refused(refusal error) *Failure {
	if errors.Is(refusal, store.ErrNotServed) {
		return Misrouted
	}
	path := k.blamedPath()
	return k.failAt(path.Hops[len(path.Hops)-1], "the server refused it: "+refusal.Error())
}

// failToRename blames the last rule that changes the key's name.
func (k *Key) failToRename(cause string) *Failure {
	last := len(k.Path.Hops) - 1
	for last > 0 && !k.Path.Hops[last].Renames() {
		last--
	}
	failure := k.failAt(k.Path.Hops[last], cause)
	failure.Clash = cause == clashCause
	return failure
}
