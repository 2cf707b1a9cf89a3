package cmdtable

import (
	"slices"
	"strings"

	"kvolve/cgo"
)

// WithSentNames mends a reply that names keys, after the command has run on other names than those that it was sent with.
func (r Request) WithSentNames(reply cgo.Reply, used []string) cgo.Reply {
	sent := func(name string) string {
		if i := slices.IndexFunc(r.Positions, func(position int) bool { return used[position] == name }); i >= 0 {
			return r.Args[r.Positions[i]]
		}
		return name
	}
	if message, failed := reply.(cgo.Error); failed {
		for _, position := range r.Positions {
			if quoted := "'" + used[position] + "'"; strings.Contains(string(message), quoted) {
				return cgo.Error(strings.Replace(string(message), quoted, "'"+r.Args[position]+"'", 1))
			}
		}
	}
	if !r.RepliesWithKey && !r.RepliesByStream {
		return reply
	}
	switch reply = cgo.Opened(reply); parts := reply.(type) {
	case cgo.Map:
		for i := range parts {
			parts[i].Key = sent(parts[i].Key)
		}
	case cgo.Array:
		named := []cgo.Reply{parts}
		if r.RepliesByStream {
			named = parts
		}
		for _, entry := range named {
			entry.(cgo.Array)[0] = cgo.Bulk(sent(cgo.Text(entry.(cgo.Array)[0])))
		}
	}
	return reply
}
