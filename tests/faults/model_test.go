package faults

import (
	"fmt"
	"slices"
	"strings"
)

// Each value is its own history: a write appends a token such as w17, and
// update 3 appends u3-3, or turns a last token u1-2 into u1-3. So a lost write,
// a skipped update and a double transformation all show, and updates alone do
// not make a value grow.

// longestHistory is the number of writes after which a key is overwritten.
const longestHistory = 80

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
			var first, last int
			if _, err := fmt.Sscanf(token, "u%d-%d", &first, &last); err != nil || first != version+1 {
				return fmt.Errorf("it has %s in place of u%d", token, version+1)
			}
			version = last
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
	record := fmt.Sprintf(`if endswith("-%d") then rtrimstr("-%[1]d") + "-%d" else . + ",u%[2]d-%[2]d" end`, version-1, version)
	return fmt.Sprintf(`updates: [{prefix: %q, from: %d, to: %d, %sup: [{type: string, jq: '%s'},
  {match: "*client*", type: list, jq: '.[:-1] + (.[-1] | %[5]s | ltrimstr(",") | split(","))'},
  {match: "*queue", json: '.history |= (%[5]s)'}]}]`,
		prefixAt(version-1), version-1, version, rename, record)
}

func prefixAt(version int) string { return fmt.Sprintf("p%d:", version/3) }
