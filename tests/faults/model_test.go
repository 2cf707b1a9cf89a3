package faults

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Each value is its own history: a write appends a token such as w17, and
// update 3 appends u3. So a lost write, a skipped update and a double
// transformation all show.

// history is what one key must hold.
type history struct {
	// since is the number of updates that were installed when the key was last set.
	since  int
	writes []write
}

type write struct {
	token string
	// acknowledged means that the replica had it too. Any other write may be lost.
	acknowledged bool
}

func splitTokens(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(",[] ", r) })
}

// check requires that the key went through every update up to one between oldest and newest.
func (h history) check(value string, oldest, newest int) error {
	version, rest := h.since, h.writes
	for _, token := range splitTokens(value) {
		if token[0] == 'u' {
			if version++; token != "u"+strconv.Itoa(version) {
				return fmt.Errorf("it has %s in place of u%d", token, version)
			}
			continue
		}
		i := slices.IndexFunc(rest, func(w write) bool { return w.token == token || w.acknowledged })
		if i < 0 || rest[i].token != token {
			return fmt.Errorf("it has %s out of turn", token)
		}
		rest = rest[i+1:]
	}
	if i := slices.IndexFunc(rest, func(w write) bool { return w.acknowledged }); i >= 0 {
		return fmt.Errorf("it has lost %s", rest[i].token)
	}
	if version < oldest || version > newest {
		return fmt.Errorf("it is at version %d, not %d to %d", version, oldest, newest)
	}
	return nil
}

// spec is update number version. Every third one also renames.
func spec(version int) string {
	rename := ""
	if prefixAt(version) != prefixAt(version-1) {
		rename = fmt.Sprintf("rename: %q, ", prefixAt(version))
	}
	return fmt.Sprintf(`updates: [{prefix: %q, from: %d, to: %d, %sup: [{type: string, jq: '. + ",u%[3]d"'}, {match: "*client*", type: list, jq: '. + ["u%[3]d"]'},
  {match: "*queue", json: '.history += ",u%[3]d"'}]}]`,
		prefixAt(version-1), version-1, version, rename)
}

func prefixAt(version int) string { return fmt.Sprintf("p%d:", version/3) }
