package catalog

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"kvolve/module/wire"
)

// FirstVersion is that of a prefix that no update has named.
const FirstVersion = "0"

// Version is where a prefix stands.
type Version struct {
	Label string
	// Older are the versions that are still accepted, thanks to compatible updates.
	Older   []string
	Retired bool
	// Successor is the prefix that a retired one was renamed to.
	Successor string
}

func (v Version) accepts(label string) bool {
	return !v.Retired && (label == v.Label || slices.Contains(v.Older, label))
}

// versions has the prefixes that some update has named.
type versions map[string]Version

func replayVersions(epochs []*Epoch) versions {
	versions := versions{}
	for _, epoch := range epochs {
		if !epoch.Live() {
			continue
		}
		// A prefix that is both left and entered in one epoch ends up in use.
		for _, rule := range epoch.Rules {
			next := Version{Label: rule.To}
			if rule.Retires() {
				next.Retired, next.Successor = true, rule.Target
			} else if rule.Compatible {
				next.Older = append(slices.Clone(versions[rule.Prefix].Older), rule.From)
			}
			versions[rule.Prefix] = next
		}
		for _, rule := range epoch.Rules {
			if rule.Retires() {
				versions[rule.Target] = Version{Label: rule.To}
			}
		}
	}
	return versions
}

// Version returns where a prefix stands. A retired one has the version and
// name of the successor that is in use now.
func (c *Catalog) Version(prefix string) Version { return c.versions.of(prefix) }

// Accepted lists the versions of a prefix that a connection may declare.
func (c *Catalog) Accepted(prefix string) (labels []string) {
	for _, version := range []Version{c.before.of(prefix), c.versions.of(prefix)} {
		for _, label := range append(slices.Clone(version.Older), version.Label) {
			if !version.Retired && !slices.Contains(labels, label) {
				labels = append(labels, label)
			}
		}
	}
	return labels
}

func (v versions) of(prefix string) Version {
	version := v[prefix]
	for version.Retired {
		successor := v[version.Successor]
		if version.Label = successor.Label; !successor.Retired {
			break
		}
		version.Successor = successor.Successor
	}
	version.Label = cmp.Or(version.Label, FirstVersion)
	return version
}

// Prefixes lists every prefix that an update or a binding has named, in order.
func (c *Catalog) Prefixes() []string {
	var prefixes []string
	for _, rule := range c.Rules {
		prefixes = append(prefixes, rule.Prefix, rule.Target)
	}
	for _, declaration := range c.Bindings {
		prefixes = slices.AppendSeq(prefixes, maps.Keys(declaration))
	}
	slices.Sort(prefixes)
	return slices.Compact(prefixes)
}

// History lists the rules that led to a prefix or away from it, oldest first.
func (c *Catalog) History(prefix string) (rules []*Rule) {
	earlierNames := map[string]bool{prefix: true}
	for _, rule := range slices.Backward(c.Rules) {
		if rule.Prefix == prefix || earlierNames[rule.Target] {
			rules = append(rules, rule)
			earlierNames[rule.Prefix] = true
		}
	}
	slices.Reverse(rules)
	return rules
}

// VersionsDigest is equal on two servers whose prefixes are at the same
// versions. It is 0 if they are all at the first, and otherwise has 19 digits.
//
// Cluster nodes send it to each other, so it must never change.
func (c *Catalog) VersionsDigest() int64 { return c.digest }

func (c *Catalog) digestVersions() int64 {
	if len(c.versions) == 0 {
		return 0
	}
	var w wire.Writer
	for _, prefix := range slices.Sorted(maps.Keys(c.versions)) {
		w.Text(prefix)
		w.Text(c.versions[prefix].Label)
		w.Bool(c.versions[prefix].Retired)
	}
	sum := sha256.Sum256(w.Bytes)
	return int64(binary.LittleEndian.Uint64(sum[:])>>2 | 1<<62)
}

func overlap(a, b string) bool { return strings.HasPrefix(a, b) || strings.HasPrefix(b, a) }
