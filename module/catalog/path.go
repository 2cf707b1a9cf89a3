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
		rule := epoch.ruleFor(path.Final)
		neverReached := tag < epoch.Undoes && !c.Epochs[epoch.Undoes-1].Settled
		if path.Stale = path.Stale || rule != nil; rule != nil && !neverReached {
			path.follow(rule)
		}
		if epoch.Live() && !epoch.Mixed && epoch.ruleInto(path.Final) != rule {
			path.Mixes = append(path.Mixes, epoch)
		}
	}
	return path
}

func (p *Path) follow(rule *Rule) {
	if p.Hops = append(p.Hops, Hop{rule, p.Final}); rule.Renames() {
		p.Final = rule.Target + p.Final[len(rule.Prefix):]
	}
}

// Obstructs lists the later rules whose new prefix covers a name that the key has
// yet to leave. If one of them ended first, the key would pass for one of its own.
func (p Path) Obstructs() (rules []*Rule) {
	for _, hop := range p.Hops {
		for _, epoch := range p.pending {
			if rule := epoch.ruleInto(hop.Key); rule != nil && hop.Rule.Renames() && epoch.Number > hop.Rule.Epoch.Number {
				rules = append(rules, rule)
			}
		}
	}
	return rules
}

// Renames reports whether any hop does, even if the key ends up with the name that it has.
func (p Path) Renames() bool {
	return slices.ContainsFunc(p.Hops, func(hop Hop) bool { return hop.Rule.Renames() })
}

// arrivals lists the epochs that rename the key, the latest first.
func (p Path) arrivals() (epochs []int) {
	for _, hop := range slices.Backward(p.Hops) {
		if hop.Rule.Renames() {
			epochs = append(epochs, hop.Rule.Epoch.Number)
		}
	}
	return epochs
}

// Compare orders two paths to one name: the key that would have got there first is less.
func (p Path) Compare(other Path) int { return slices.Compare(p.arrivals(), other.arrivals()) }

// MaxAliases bounds the look-ups that one key name can cost.
const MaxAliases = 4096

// Alias says that a name under New may still be stored under Old, by a key from before Epoch.
type Alias struct {
	New, Old string
	Epoch    int
}

// composeAliases walks the renames backwards. It gives up beyond MaxAliases.
func composeAliases(pending []*Epoch) (aliases []Alias) {
	for _, epoch := range slices.Backward(pending) {
		later := aliases
		for _, rule := range epoch.Rules {
			if !rule.Renames() || len(aliases) > MaxAliases {
				continue
			}
			aliases = append(aliases, Alias{rule.Target, rule.Prefix, epoch.Number})
			for _, alias := range later {
				if rest, found := strings.CutPrefix(alias.Old, rule.Target); found {
					aliases = append(aliases, Alias{alias.New, rule.Prefix + rest, epoch.Number})
				} else if rest, found := strings.CutPrefix(rule.Target, alias.Old); found {
					aliases = append(aliases, Alias{alias.New + rest, rule.Prefix, epoch.Number})
				}
			}
		}
	}
	return aliases
}

// InUse reports whether pending renames bring keys to names like this one, rather than take them away.
func (c *Catalog) InUse(name string) bool {
	for _, epoch := range slices.Backward(c.pending) {
		leaving, arriving := epoch.ruleFor(name), epoch.ruleInto(name)
		if arriving != nil && arriving.Renames() && (leaving == nil || len(arriving.Target) >= len(leaving.Prefix)) {
			return true
		}
		if leaving != nil && leaving.Renames() {
			break
		}
	}
	return false
}

// OlderNames lists the other names under which a key may be stored. Path tells which are real.
func (c *Catalog) OlderNames(name string) (names []string) {
	for _, alias := range c.Aliases {
		if rest, found := strings.CutPrefix(name, alias.New); found {
			if old := alias.Old + rest; old != name && !slices.Contains(names, old) {
				names = append(names, old)
			}
		}
	}
	return names
}
