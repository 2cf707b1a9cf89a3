package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
)

type largeKeyStatus struct {
	show.Key
	Primary string       `json:"primary"`
	Phase   remote.Phase `json:"phase"`
	Done    int64        `json:"done"`
	Total   int64        `json:"total"`
	Clients int64        `json:"clients"`
	Waiting *string      `json:"waiting"`
}

func newLargeKeys(primary string, keys []remote.LargeKey) (all []largeKeyStatus) {
	for _, k := range keys {
		all = append(all, largeKeyStatus{show.NewKey(k.DB, k.Key), primary, k.Phase, k.Done, k.Total, k.Clients, k.Waiting})
	}
	return all
}

// largeKeys lists each once, though a key that is being renamed may be under two prefixes.
func (r statusReport) largeKeys() (keys []largeKeyStatus) {
	type place struct {
		primary, key string
	}
	listed := map[place]bool{}
	for _, prefix := range r.Prefixes {
		for _, key := range prefix.LargeKeys {
			if at := (place{key.Primary, key.String()}); !listed[at] {
				listed[at], keys = true, append(keys, key)
			}
		}
	}
	return keys
}

// printLargeKeys puts first those that are under way, and then those that clients wait for.
func (r statusReport) printLargeKeys(w io.Writer) {
	const maxRows = 10
	keys := r.largeKeys()
	if len(keys) == 0 {
		return
	}
	slices.SortStableFunc(keys, func(a, b largeKeyStatus) int {
		return cmp.Or(cmp.Compare(oneIf(a.Phase == remote.Queued), oneIf(b.Phase == remote.Queued)), cmp.Compare(b.Clients, a.Clients))
	})
	table := show.Table{{"LARGE KEY", "PHASE", "PROGRESS", "CLIENTS WAITING"}}
	for _, key := range keys[:min(len(keys), maxRows)] {
		table.Row(key.row(len(r.Prefixes[0].Primaries) > 1)...)
	}
	fmt.Fprintln(w)
	if table.Print(w, ""); len(keys) > maxRows {
		fmt.Fprintf(w, "and %s more\n", show.Number(len(keys)-maxRows))
	}
}

func (k largeKeyStatus) row(withPrimary bool) []string {
	name, progress := k.String(), "-"
	if withPrimary {
		name += " on " + k.Primary
	}
	if k.Total > 0 {
		progress = show.Number(k.Done) + " of " + show.Number(k.Total)
	}
	row := []string{name, string(k.Phase), progress, show.Number(k.Clients)}
	if k.Waiting != nil {
		row = append(row, "held up: "+*k.Waiting)
	}
	return row
}
