package catalog

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"kvolve/module/text"
)

// Declaration is the version that a connection's code expects of each prefix.
type Declaration map[string]string

// NamePrefix begins a client name that is a declaration.
const NamePrefix = "kvolve:"

// ToolName is the client name of the kvolve command, which sees keys as they are, whatever windows are open.
const ToolName = "kvolve-cli"

var sentinelName = regexp.MustCompile(`^sentinel-[0-9a-f]{8}-(cmd|pubsub)$`)

// IsApplication is false for the client names of the kvolve command and of Sentinel.
func IsApplication(name string) bool { return name != ToolName && !sentinelName.MatchString(name) }

// MaxDeclaredBytes bounds one connection's declaration.
const MaxDeclaredBytes = 64 << 10

// Add declares one more prefix.
func (d Declaration) Add(prefix, version string) error {
	if earlier, declared := d[prefix]; declared && earlier != version {
		return fmt.Errorf("prefix %s is declared at both %s and %s", text.Prefix(prefix), text.Quote(earlier), text.Quote(version))
	}
	d[strings.Clone(prefix)] = strings.Clone(version)
	return nil
}

// ParseName reads a client name such as kvolve:order:@1,user:@3. Any other
// name declares nothing.
func ParseName(name string) (Declaration, error) {
	rest, declares := strings.CutPrefix(name, NamePrefix)
	if !declares {
		return nil, nil
	}
	if len(name) > MaxDeclaredBytes {
		return nil, fmt.Errorf("a declaration may have at most %d bytes", MaxDeclaredBytes)
	}
	declaration := Declaration{}
	for more := true; more; {
		// An entry ends at the first comma after an @, so a prefix may hold either.
		start := strings.IndexByte(rest, '@') + 1
		tail, next, found := strings.Cut(rest[start:], ",")
		entry := rest[:start+len(tail)]
		at := strings.LastIndexByte(entry, '@')
		if at < 0 || at == len(entry)-1 {
			return nil, fmt.Errorf("the client name %s is not of the form kvolve:PREFIX@VERSION,PREFIX@VERSION", text.Quote(name))
		}
		if err := declaration.Add(entry[:at], entry[at+1:]); err != nil {
			return nil, err
		}
		rest, more = next, found
	}
	return declaration, nil
}

// Name spells the declaration as a client name.
func (d Declaration) Name() string {
	var entries []string
	for _, prefix := range slices.Sorted(maps.Keys(d)) {
		entries = append(entries, prefix+"@"+d[prefix])
	}
	return NamePrefix + strings.Join(entries, ",")
}

// Accept returns why a connection with this declaration must be shut out, or nil.
func (c *Catalog) Accept(declaration Declaration) error {
	for _, prefix := range slices.Sorted(maps.Keys(declaration)) {
		if expected := declaration[prefix]; !c.versions.of(prefix).accepts(expected) && !c.before.of(prefix).accepts(expected) {
			version, hint := c.Version(prefix), ""
			if version.Retired && version.Label == expected {
				hint = " under the old prefix; declare " + text.Line(version.Successor+"@"+expected)
			}
			return fmt.Errorf("prefix %s %s, but this client expects version %s%s", text.Prefix(prefix), version.describe(), text.Line(expected), hint)
		}
	}
	declared, versioned, found := c.undeclaredOverlap(declaration)
	if !found {
		return nil
	}
	// One more prefix can overlap yet others.
	whole := maps.Clone(declaration)
	for next, more := versioned, true; more; _, next, more = c.undeclaredOverlap(whole) {
		whole[c.versions.inUse(next)] = c.Version(next).Label
	}
	return fmt.Errorf("prefix %s at version %s overlaps %s, which %s; declare %s too, as in %s",
		text.Prefix(declared), text.Line(declaration[declared]), text.Prefix(versioned), c.Version(versioned).describe(),
		text.Prefix(c.versions.inUse(versioned)), text.Line(whole.Name()))
}

// inUse returns the prefix, or its successor if it is retired.
func (v versions) inUse(prefix string) string {
	if version := v.of(prefix); version.Retired {
		return version.Successor
	}
	return prefix
}

func (v versions) knownTo(declaration Declaration, prefix string) bool {
	_, declared := declaration[v.inUse(prefix)]
	return declared || v.of(prefix).accepts(FirstVersion)
}

// undeclaredOverlap finds an update that has changed keys of a declared prefix, and that the declaration is silent on.
func (c *Catalog) undeclaredOverlap(declaration Declaration) (declared, versioned string, found bool) {
	for _, versioned := range slices.Sorted(maps.Keys(c.versions)) {
		if c.versions.knownTo(declaration, versioned) || c.before.knownTo(declaration, versioned) {
			continue
		}
		// A rename to "" brings keys, but changes none that were under user: already.
		changed := slices.ContainsFunc(c.Rules, func(r *Rule) bool { return r.Epoch.Live() && r.Prefix == versioned })
		for _, declared := range slices.Sorted(maps.Keys(declaration)) {
			if strings.HasPrefix(versioned, declared) || changed && strings.HasPrefix(declared, versioned) {
				return declared, versioned, true
			}
		}
	}
	return "", "", false
}

func (v Version) describe() string {
	if v.Retired {
		return fmt.Sprintf("was renamed to %s and is at version %s", text.Prefix(v.Successor), text.Line(v.Label))
	}
	return "is at version " + text.Line(v.Label)
}
