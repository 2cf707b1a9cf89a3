package main

import (
	"regexp"
	"strings"
)

// A selection has a pattern for each level of a measurement's name, as in `go test -run`.
type selection []*regexp.Regexp

func (s *selection) parse(text string) error {
	*s = nil
	for part := range strings.SplitSeq(text, "/") {
		if part == "" {
			part = ".*"
		}
		pattern, err := regexp.Compile("(?i)^(?:" + part + ")$")
		if err != nil {
			return err
		}
		*s = append(*s, pattern)
	}
	return nil
}

func (s selection) has(levels ...string) bool {
	for i := range min(len(s), len(levels)) {
		if !s[i].MatchString(levels[i]) {
			return false
		}
	}
	return true
}
