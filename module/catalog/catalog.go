// Package catalog is the history of installed updates, and all that follows
// from it alone: each prefix's version, and the way that a key has yet to go.
// It knows nothing of the server.
//
// Except for Epoch.Mixed, a Catalog never changes. Installing, replacing or settling makes a new one.
package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"kvolve/module/text"
	"kvolve/transformers/shapes"
	"kvolve/transformers/specfile"
)

// Limits that keep a catalog small enough to copy in an instant.
const (
	// MaxEpochs is what a tag's 16 bits can tell apart.
	MaxEpochs      = 1<<16 - 1
	MaxPluginBytes = 128 << 20
)

// Digest is a SHA-256.
type Digest = [32]byte

// Rule is an installed update, or the reverse of one.
type Rule struct {
	// ID counts the rules of all epochs, from 1.
	ID    int
	Epoch *Epoch
	// Target is the prefix afterwards.
	Prefix, Target string
	Reshape        shapes.Reshape
	From, To       string
	Compatible     bool
	Fingerprint    Digest
	// Steps and Plugins are forgotten once no key can need them. Down is kept only while a window is open.
	Steps, Down []specfile.Step
	Plugins     map[string]Digest
}

// Retires reports whether the rule gives its keys another prefix.
func (r *Rule) Retires() bool { return r.Target != r.Prefix }

// Renames reports whether the rule changes any key's name.
func (r *Rule) Renames() bool { return r.Retires() || r.Reshape != nil }

// NewName is for a name under the rule's prefix.
func (r *Rule) NewName(old string) string {
	if !r.Renames() {
		return old
	}
	return r.Target + r.Reshape.Apply(old[len(r.Prefix):])
}

// OldNames lists the names that NewName turns into one under the rule's target.
func (r *Rule) OldNames(name string) []string {
	names := r.Reshape.Sources(name[len(r.Target):])
	for i, rest := range names {
		names[i] = r.Prefix + rest
	}
	return names
}

func (r *Rule) String() string {
	return fmt.Sprintf("%s from %s to %s", text.Prefix(r.Prefix), text.Line(r.From), text.Line(r.To))
}

// Epoch is one installed spec.
type Epoch struct {
	// Number counts from 1.
	Number int
	// InstalledAt is in Unix ms.
	InstalledAt int64
	// Undoes and UndoneBy are epoch numbers, or 0.
	Undoes, UndoneBy int
	// Settled means that no key is left that has to go through this epoch.
	Settled bool
	// Mixed means that a rollback would take some key by a rule that the key did not go through.
	Mixed bool
	// Open means that the spec is rolling, and that the version before it is still served.
	Open  bool
	Rules []*Rule
}

// Pending reports whether keys may still have to go through the epoch.
func (e *Epoch) Pending() bool { return !e.Settled && e.UndoneBy == 0 }

// Live reports whether the epoch counts towards the versions: it is neither a
// rollback nor rolled back.
func (e *Epoch) Live() bool { return e.Undoes == 0 && e.UndoneBy == 0 }

// Catalog is the history. The zero Catalog is empty.
type Catalog struct {
	Epochs []*Epoch
	// Plugins holds the files that pending rules and windows need.
	Plugins map[Digest][]byte
	// Bindings are what the connections of some ACL users declare.
	Bindings map[string]Declaration

	// The rest is derived.
	Rules        []*Rule
	PendingRules []*Rule
	// Windows are the rules of the open epochs. Those of two epochs share no key.
	Windows  []*Rule
	Aliases  []Alias
	pending  []*Epoch
	versions versions
	// before is what the versions would be without the open epochs.
	before versions
	digest int64
	// decodedFrom is the encoding that holds the Plugins, after room for a head, until Append hands it out.
	decodedFrom []byte
}

// Epoch returns the number of the newest epoch.
func (c *Catalog) Epoch() int { return len(c.Epochs) }

// Pending reports whether any key may be stale.
func (c *Catalog) Pending() bool { return len(c.pending) > 0 }

// clone copies the history, for changing it and then calling derive.
func (c *Catalog) clone() *Catalog {
	next := &Catalog{Plugins: map[Digest][]byte{}, Bindings: map[string]Declaration{}}
	maps.Copy(next.Bindings, c.Bindings)
	maps.Copy(next.Plugins, c.Plugins)
	for _, old := range c.Epochs {
		epoch := *old
		epoch.Rules = make([]*Rule, len(old.Rules))
		for i, rule := range old.Rules {
			epoch.Rules[i] = new(*rule)
		}
		next.Epochs = append(next.Epochs, &epoch)
	}
	return next
}

func (c *Catalog) derive() {
	for i, epoch := range c.Epochs {
		epoch.Number = i + 1
		if epoch.Undoes != 0 {
			c.Epochs[epoch.Undoes-1].UndoneBy, c.Epochs[epoch.Undoes-1].Open = epoch.Number, false
		}
	}
	for _, epoch := range c.Epochs {
		c.index(epoch)
	}
	c.dropUnusedPlugins()
	c.Aliases = composeAliases(c.pending)
	c.versions = replayVersions(c.Epochs)
	c.before = replayVersions(slices.DeleteFunc(slices.Clone(c.Epochs), func(e *Epoch) bool { return e.Open }))
	c.digest = c.digestVersions()
}

func (c *Catalog) index(epoch *Epoch) {
	// The longest prefix takes a key, so it is tried first.
	slices.SortStableFunc(epoch.Rules, func(a, b *Rule) int { return cmp.Compare(len(b.Prefix), len(a.Prefix)) })
	for _, rule := range epoch.Rules {
		c.Rules = append(c.Rules, rule)
		rule.ID, rule.Epoch = len(c.Rules), epoch
		if epoch.Open {
			c.Windows = append(c.Windows, rule)
		} else if rule.Down = nil; !epoch.Pending() {
			rule.Steps, rule.Plugins = nil, nil
		}
	}
	if epoch.Pending() {
		c.pending = append(c.pending, epoch)
		c.PendingRules = append(c.PendingRules, epoch.Rules...)
	}
}

func (c *Catalog) checkLimits() error {
	switch {
	case len(c.Epochs) > MaxEpochs:
		return fmt.Errorf("a server takes at most %d specs and rollbacks; KVOLVE.RESET starts afresh", MaxEpochs)
	case ways(c.Aliases) > MaxAliases:
		return fmt.Errorf("the pending renames would combine in more than %d ways; let the sweep finish first", MaxAliases)
	case c.PluginBytes() > MaxPluginBytes:
		return fmt.Errorf("the plugins of pending updates may take at most %d MB together", MaxPluginBytes>>20)
	}
	return nil
}

// Settle ends each pending epoch unless keys wait for one of its rules.
// It returns c itself if that ends none.
func (c *Catalog) Settle(awaited func(*Rule) bool) *Catalog {
	next := c
	for _, epoch := range c.pending {
		if slices.ContainsFunc(epoch.Rules, awaited) {
			continue
		}
		if next == c {
			next = c.clone()
		}
		next.Epochs[epoch.Number-1].Settled = true
		// Until now, that it was unsettled told which keys skip its rollback.
		if epoch.Undoes != 0 {
			next.Epochs[epoch.Undoes-1].Settled = true
		}
	}
	if next != c {
		next.derive()
	}
	return next
}
