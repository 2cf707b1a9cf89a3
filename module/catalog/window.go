package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// QuietTime is how long the old version must have gone unused before a window is completed.
const QuietTime = time.Minute

// maxBindings bounds what every catalog record carries.
const maxBindings = 1000

// WindowOf returns the open epoch that names a prefix, by its old or its new name, or nil.
func (c *Catalog) WindowOf(prefix string) *Epoch {
	if i := slices.IndexFunc(c.Windows, func(r *Rule) bool { return r.Prefix == prefix || r.Target == prefix }); i >= 0 {
		return c.Windows[i].Epoch
	}
	return nil
}

// Complete returns the catalog in which an epoch's window has ended.
func (c *Catalog) Complete(epoch *Epoch) *Catalog {
	next := c.clone()
	next.Epochs[epoch.Number-1].Open = false
	next.derive()
	return next
}

// Bind returns the catalog in which a user's connections declare this, or nothing if it is nil. That is c itself if they do so already.
func (c *Catalog) Bind(user string, declaration Declaration) (*Catalog, error) {
	if maps.Equal(c.Bindings[user], declaration) {
		return c, nil
	}
	next := c.clone()
	if next.Bindings[strings.Clone(user)] = declaration; declaration == nil {
		delete(next.Bindings, user)
	}
	if len(next.Bindings) > maxBindings {
		return c, fmt.Errorf("at most %d users can be bound", maxBindings)
	}
	next.derive()
	return next, nil
}

// Bound returns what a connection declares through its user, together with its own
// declaration, which wins. It returns nil for a user that is not bound.
func (c *Catalog) Bound(user string, own Declaration) Declaration {
	if c.Bindings[user] == nil {
		return nil
	}
	merged := maps.Clone(c.Bindings[user])
	// A prefix and its successor are one and the same.
	maps.DeleteFunc(merged, func(bound, _ string) bool {
		for prefix := range own {
			if c.versions.inUse(prefix) == c.versions.inUse(bound) {
				return true
			}
		}
		return false
	})
	maps.Copy(merged, own)
	return merged
}

// Expects says what a declaration expects of a rule's keys.
type Expects int

// The expectations.
const (
	Undeclared Expects = iota
	OldVersion
	NewVersion
)

// Expected reads a declaration that is accepted.
func (r *Rule) Expected(declaration Declaration) Expects {
	version, declared := declaration[r.Prefix]
	// In a swap, the prefix that this rule leaves is the new one of another.
	entered := func(other *Rule) bool { return other.Target == r.Prefix && other.To == version }
	switch {
	case declaration[r.Target] == r.To || slices.ContainsFunc(r.Epoch.Rules, entered):
		return NewVersion
	case declared:
		return OldVersion
	}
	return Undeclared
}

// Viewpoint is which windows a connection sees from the old side. The zero Viewpoint sees the newest of all.
type Viewpoint struct {
	windows []*Rule
	// sides has a letter for each.
	sides string
}

const oldSide, newSide = "o", "n"

// Viewpoint is that of a connection with this declaration.
func (c *Catalog) Viewpoint(declaration Declaration) Viewpoint {
	var sides strings.Builder
	for _, rule := range c.Windows {
		if rule.Expected(declaration) == NewVersion {
			sides.WriteString(newSide)
		} else {
			sides.WriteString(oldSide)
		}
	}
	return c.ViewpointWith(sides.String())
}

// ViewpointWith takes the Sides of one of this catalog's viewpoints.
func (c *Catalog) ViewpointWith(sides string) Viewpoint {
	return Viewpoint{c.Windows[:len(sides)], sides}
}

// Sides is the viewpoint as a byte for each window.
func (v Viewpoint) Sides() string { return v.sides }

// SeesOld is about the rule at that place in Catalog.Windows.
func (v Viewpoint) SeesOld(window int) bool {
	return window < len(v.sides) && v.sides[window] == oldSide[0]
}

// SeesAnyOld is false if no command needs translating.
func (v Viewpoint) SeesAnyOld() bool { return strings.Contains(v.sides, oldSide) }

// SeesOldUnder reports whether some name that begins so may need translating.
func (v Viewpoint) SeesOldUnder(prefix string) bool {
	for i, rule := range v.windows {
		if v.SeesOld(i) && overlap(prefix, rule.Prefix) {
			return true
		}
	}
	return false
}

// Outdated reports whether a window whose old side an earlier catalog's viewpoint sees has been completed since.
func (c *Catalog) Outdated(v Viewpoint) bool {
	for i, rule := range v.windows {
		if v.SeesOld(i) && c.Completed(rule.ID) {
			return true
		}
	}
	return false
}

// Completed is for a rule that once had a window.
func (c *Catalog) Completed(ruleID int) bool {
	return ruleID <= len(c.Rules) && !c.Rules[ruleID-1].Epoch.Open && c.Rules[ruleID-1].Epoch.Live()
}

// RuleFor returns the rule through which a name is seen, or nil if it is used as it is.
func (v Viewpoint) RuleFor(name string) *Rule {
	for i, rule := range v.windows {
		if strings.HasPrefix(name, rule.Prefix) {
			if v.SeesOld(i) {
				return rule
			}
			break
		}
	}
	return nil
}

// Shows returns the name by which a key is listed, and its rule if it has one. A key
// that new code has made under a name that the update takes away is hidden, since no old name reaches it.
func (v Viewpoint) Shows(name string) (shown string, rule *Rule, visible bool) {
	for _, candidate := range v.windows {
		if candidate.Epoch.ruleInto(name) != candidate {
			continue
		}
		for _, old := range candidate.OldNames(name) {
			if v.RuleFor(old) == candidate {
				return old, candidate, true
			}
		}
	}
	return name, nil, v.RuleFor(name) == nil
}
