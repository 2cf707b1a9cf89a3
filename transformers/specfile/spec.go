// Package specfile reads a spec, and checks all that needs neither a server nor a plugin.
package specfile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"kvolve/transformers/shapes"
	"kvolve/transformers/values"
)

// Spec is a set of updates that are installed together, with examples that test them.
type Spec struct {
	// Rolling means that the old version is still served, until the spec is completed.
	Rolling  bool
	Updates  []Update
	Examples []Example
}

// Update moves the keys under one prefix from one version to the next.
type Update struct {
	Prefix, From, To string
	Renames          bool
	Rename           string
	Reshape          shapes.Reshape
	Compatible       bool
	// Down is nil if the spec has none, and empty for "down: []".
	Up, Down []Step
	Line     int
}

// Target is the prefix that the keys have after the update.
func (u Update) Target() string {
	if u.Renames {
		return u.Rename
	}
	return u.Prefix
}

// NewName is for a key under the prefix.
func (u Update) NewName(key string) string { return u.Target() + u.Reshape.Apply(key[len(u.Prefix):]) }

// Step is one change to a key. Exactly one of JQ, JSON, Plugin and TTL is set.
// An empty Match or Type takes every key.
type Step struct {
	JQ, JSON, Plugin, Func, Match, Type, As string
	// Format is how a json step's documents are stored, and empty for JSON.
	// Output is the format to write, and empty for the same.
	Format, Output string
	TTL, Spread    time.Duration
	Line           int
}

// Example is a key with its value before and after the spec's updates.
type Example struct {
	Key    string
	Before values.Value
	// After is nil for a deleted key. A spec does not name its type, so a List here
	// also stands for a set, and a Hash for a sorted set.
	After values.Value
	Line  int
}

// PluginFiles lists each plugin file that the spec names, once, in order of appearance.
func (s *Spec) PluginFiles() []string {
	var files []string
	for _, update := range s.Updates {
		for _, step := range slices.Concat(update.Up, update.Down) {
			if step.Plugin != "" && !slices.Contains(files, step.Plugin) {
				files = append(files, step.Plugin)
			}
		}
	}
	return files
}

// Error is a mistake in a spec, with a hint on how to mend it where there is one.
type Error struct {
	Line      int
	Msg, Hint string
	Cause     error
}

func (e *Error) Unwrap() error { return e.Cause }

func (e *Error) Error() string {
	if e.Hint == "" {
		return fmt.Sprintf("line %d: %s", e.Line, e.Msg)
	}
	return fmt.Sprintf("line %d: %s; %s", e.Line, e.Msg, e.Hint)
}

func errNoUpdate(example Example) error {
	return &Error{Line: example.Line, Msg: fmt.Sprintf("no update takes the example's key %s", values.Spell(example.Key)),
		Hint: "begin it with an update's prefix, as it is before any rename"}
}

// UpdateFor returns the update with the longest prefix of a key, or nil.
func (s *Spec) UpdateFor(key string) (longest *Update) {
	for i, update := range s.Updates {
		if strings.HasPrefix(key, update.Prefix) && (longest == nil || len(update.Prefix) > len(longest.Prefix)) {
			longest = &s.Updates[i]
		}
	}
	return longest
}
