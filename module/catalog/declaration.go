package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"kvolve/module/text"
)

// Declaration is the version that a connection's code expects of each prefix.
type Declaration map[string]string

// NamePrefix begins a client name that is a declaration.
const NamePrefix = "kvolve:"

// MaxDeclaredBytes bounds one connection's declaration.
const MaxDeclaredBytes = 64 << 10

// Add declares one more prefix.
func (d Declaration) Add(prefix, version string) error {
	if earlier, declared := d[prefix]; declared && earlier != version {
		return fmt.Errorf("prefix %s is declared at both %s and %s", text.Quote(prefix), text.Quote(earlier), text.Quote(version))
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

// Accept returns why a connection with this declaration must be shut out, or nil.
func (c *Catalog) Accept(declaration Declaration) error {
	declared := slices.Sorted(maps.Keys(declaration))
	for _, prefix := range declared {
		if err := c.acceptVersion(prefix, declaration[prefix]); err != nil {
			return err
		}
	}
	for _, versioned := range slices.Sorted(maps.Keys(c.versions)) {
		version, inUse := c.Version(versioned), versioned
		if version.Retired {
			inUse = version.Successor
		}
		if _, known := declaration[inUse]; known || version.accepts(FirstVersion) {
			continue
		}
		if i := slices.IndexFunc(declared, func(prefix string) bool { return overlap(prefix, versioned) }); i >= 0 {
			return fmt.Errorf("prefix %s at version %s overlaps %s, which %s; declare %s too",
				text.Quote(declared[i]), text.Line(declaration[declared[i]]), text.Quote(versioned), version.describe(), text.Quote(inUse))
		}
	}
	return nil
}

func (c *Catalog) acceptVersion(prefix, expected string) error {
	if version := c.Version(prefix); !version.accepts(expected) {
		return fmt.Errorf("prefix %s %s, but this client expects version %s", text.Quote(prefix), version.describe(), text.Line(expected))
	}
	return nil
}

func (v Version) describe() string {
	if v.Retired {
		return fmt.Sprintf("was renamed to %s and is at version %s", text.Quote(v.Successor), text.Line(v.Label))
	}
	return "is at version " + text.Line(v.Label)
}
