package catalog

import (
	"slices"
	"strings"
)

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
}

func (e *Epoch) ruleFor(name string) *Rule {
	for _, rule := range e.Rules {
		if strings.HasPrefix(name, rule.Prefix) {
			return rule
		}
	}
	return nil
}

// Path follows a key that is stored under name and was current at epoch tag.
func (c *Catalog) Path(name string, tag int) Path {
	path := Path{Final: name}
	for _, epoch := range c.pending {
		if epoch.Number <= tag {
			continue
		}
		rule := epoch.ruleFor(path.Final)
		if rule == nil {
			continue
		}
		path.Stale = true
		if neverReached := tag < epoch.Undoes && !c.Epochs[epoch.Undoes-1].Settled; neverReached {
			continue
		}
		path.Hops = append(path.Hops, Hop{rule, path.Final})
		if rule.Renames() {
			path.Final = rule.Target + path.Final[len(rule.Prefix):]
		}
	}
	return path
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
