package catalog

import (
	"slices"
	"strings"
)

// A key's path follows from its name and its tag alone. With a rename of a: to b:
// at epoch 1, and steps on b: at epoch 2:
//
//	a:1 at tag 0    both rules, and ends as b:1
//	b:2 at tag 0    the second rule; it is a bystander of the first
//	a:3 at tag 2    none: new code made it after both
//
// Aliases go the other way. They list where the key for b:1 may still be stored,
// here under a:1, and Path then tells whether that key is really bound for it.

// Hop is one rule that a key goes through.
type Hop struct {
	Rule *Rule
	// Key is the name before the rule.
	Key string
}

// Path is the way from a stored key to the current epoch.
type Path struct {
	Hops []Hop
	// Final is the name at the end.
	Final string
	// Stale is also true for a key that skips an update and its rollback.
	Stale bool
	// Mixes lists the epochs that will be Mixed once the key counts as current.
	Mixes []*Epoch

	pending []*Epoch
}

// Renames reports whether the hop changes this key's name.
func (h Hop) Renames() bool { return h.Rule.NewName(h.Key) != h.Key }

func (e *Epoch) ruleFor(name string) *Rule {
	for _, rule := range e.Rules {
		if strings.HasPrefix(name, rule.Prefix) {
			return rule
		}
	}
	return nil
}

// ruleInto returns the rule whose reverse takes a name.
func (e *Epoch) ruleInto(name string) (longest *Rule) {
	for _, rule := range e.Rules {
		if strings.HasPrefix(name, rule.Target) && (longest == nil || len(rule.Target) > len(longest.Target)) {
			longest = rule
		}
	}
	return longest
}

// Path follows a key that is stored under name and was current at epoch tag.
func (c *Catalog) Path(name string, tag int) Path {
	path := Path{Final: name, pending: c.pending}
	for _, epoch := range c.pending {
		if epoch.Number <= tag {
			continue
		}
		before, rule := path.Final, epoch.ruleFor(path.Final)
		neverReached := tag < epoch.Undoes && !c.Epochs[epoch.Undoes-1].Settled
		if path.Stale = path.Stale || rule != nil; rule != nil && !neverReached {
			path.follow(rule)
		}
		if epoch.Live() && !epoch.Mixed && (epoch.ruleInto(path.Final) != rule || rule.losesTrack(before)) {
			path.Mixes = append(path.Mixes, epoch)
		}
	}
	return path
}

// losesTrack reports whether the reversed shapes would give a key another name than the one that it had.
func (r *Rule) losesTrack(name string) bool {
	if r == nil || r.Reshape == nil {
		return false
	}
	rest := name[len(r.Prefix):]
	return r.Reshape.Reversed().Apply(r.Reshape.Apply(rest)) != rest
}

// Conflates reports whether the shapes change a name into one that stands for another.
func (r *Rule) Conflates(name string) bool {
	return r.losesTrack(name) && r.NewName(name) != r.Target+name[len(r.Prefix):]
}

func (p *Path) follow(rule *Rule) {
	p.Hops, p.Final = append(p.Hops, Hop{rule, p.Final}), rule.NewName(p.Final)
}

// Obstructs lists the later rules whose new prefix covers a name that the key has
// yet to leave. If one of them ended first, the key would pass for one of its own.
func (p Path) Obstructs() (rules []*Rule) {
	for _, hop := range p.Hops {
		for _, epoch := range p.pending {
			if rule := epoch.ruleInto(hop.Key); rule != nil && hop.Renames() && epoch.Number > hop.Rule.Epoch.Number {
				rules = append(rules, rule)
			}
		}
	}
	return rules
}

// Renames reports whether any hop does, even if the key ends up with the name that it has.
func (p Path) Renames() bool {
	return slices.ContainsFunc(p.Hops, Hop.Renames)
}

// arrivals lists the epochs that rename the key, the latest first.
func (p Path) arrivals() (epochs []int) {
	for _, hop := range slices.Backward(p.Hops) {
		if hop.Renames() {
			epochs = append(epochs, hop.Rule.Epoch.Number)
		}
	}
	return epochs
}

// Compare orders two paths to one name: the key that would have got there first is less.
func (p Path) Compare(other Path) int { return slices.Compare(p.arrivals(), other.arrivals()) }

// PlainRenames lists the rules that are the whole path of their keys, change only
// the prefix, and give names that no other rule can. It leaves out a rollback's.
func (c *Catalog) PlainRenames() (plain []*Rule) {
	if len(c.pending) != 1 || c.pending[0].Number != c.Epoch() || c.pending[0].Undoes != 0 {
		return nil
	}
	rules := c.pending[0].Rules
	for _, rule := range rules {
		rivals := func(other *Rule) bool {
			return other != rule && (overlap(other.Prefix, rule.Prefix) || overlap(other.Target, rule.Target))
		}
		if rule.Prefix != rule.Target && len(rule.Steps)+len(rule.Reshape) == 0 && !slices.ContainsFunc(rules, rivals) {
			plain = append(plain, rule)
		}
	}
	return plain
}
