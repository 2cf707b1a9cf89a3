package catalog

import (
	"slices"
	"strings"
)

// MaxAliases bounds the look-ups that one key name can cost.
const MaxAliases = 4096

// Alias says that a name under New may still be stored under Old, by a key from before Epoch.
type Alias struct {
	New, Old string
	Epoch    int
	// Ways is in how many ways. With more than one, some shape may have changed the rest of the name too.
	Ways int
}

// Reshaped reports whether only OlderNames can tell the stored name.
func (a Alias) Reshaped() bool { return a.Ways > 1 }

func ways(aliases []Alias) (total int) {
	for _, alias := range aliases {
		total += alias.Ways
	}
	return total
}

// through returns the alias that leads further back, through an earlier rule.
func (a Alias) through(rule *Rule) (further Alias, connected bool) {
	further = Alias{a.New, rule.Prefix, rule.Epoch.Number, a.Ways * (1 + len(rule.Reshape))}
	if rest, found := strings.CutPrefix(a.Old, rule.Target); found && rule.Reshape == nil {
		further.Old += rest
	} else if rest, found := strings.CutPrefix(rule.Target, a.Old); found && !a.Reshaped() {
		further.New += rest
	}
	return further, overlap(a.Old, rule.Target)
}

// composeAliases walks the renames backwards. It gives up beyond MaxAliases.
func composeAliases(pending []*Epoch) (aliases []Alias) {
	for _, epoch := range slices.Backward(pending) {
		later := aliases
		for _, rule := range epoch.Rules {
			if !rule.Renames() || ways(aliases) > MaxAliases {
				continue
			}
			aliases = append(aliases, Alias{rule.Target, rule.Prefix, epoch.Number, 1 + len(rule.Reshape)})
			for _, alias := range later {
				if further, connected := alias.through(rule); connected {
					aliases = append(aliases, further)
				}
			}
		}
	}
	return aliases
}

// Renaming reports whether some pending rule changes names.
func (c *Catalog) Renaming() bool { return len(c.Aliases) > 0 }

// ListingsDiffer reports whether a listing of stored names could be wrong.
func (c *Catalog) ListingsDiffer() bool {
	return c.Renaming() || slices.ContainsFunc(c.PendingRules, func(rule *Rule) bool { return len(rule.Steps) > 0 })
}

// InUse reports whether pending renames bring keys to names like this one, rather than take them away.
func (c *Catalog) InUse(name string) bool {
	for _, epoch := range slices.Backward(c.pending) {
		leaving, arriving := epoch.ruleFor(name), epoch.ruleInto(name)
		brings := arriving != nil && slices.ContainsFunc(arriving.OldNames(name), func(old string) bool { return old != name })
		if brings && (leaving == nil || len(arriving.Target) >= len(leaving.Prefix)) {
			return true
		}
		if leaving != nil && leaving.NewName(name) != name {
			break
		}
	}
	return false
}

// OlderNames lists the other names under which a key may be stored. Path tells which are real.
func (c *Catalog) OlderNames(name string) []string {
	if len(c.Aliases) == 0 {
		return nil
	}
	names := []string{name}
	for _, epoch := range slices.Backward(c.pending) {
		for _, later := range names {
			for _, rule := range epoch.Rules {
				if rule.Renames() && strings.HasPrefix(later, rule.Target) {
					names = append(names, slices.DeleteFunc(rule.OldNames(later), func(old string) bool { return slices.Contains(names, old) })...)
				}
			}
		}
	}
	return names[1:]
}
