package main

import (
	"maps"
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/windows"
	"kvolve/transformers/shapes"
)

type statusReport struct {
	Prefixes show.List[prefixStatus] `json:"prefixes"`
	outcome
}

// prefixStatus sums up its primaries. Where they disagree, it has the version of the first.
type prefixStatus struct {
	show.Prefix
	standing
	Agree     bool                     `json:"agree"`
	Primaries show.List[primaryStatus] `json:"primaries"`
	// Window is null unless one is open on some primary.
	Window *windowStatus `json:"window"`
	// Bound has the version that each bound user declares.
	Bound map[string]string `json:"bound"`
}

type primaryStatus struct {
	Address string `json:"address"`
	standing
	History    show.List[historyEntry] `json:"history"`
	WindowOpen bool                    `json:"window_open"`
	Bound      map[string]string       `json:"bound"`
}

type standing struct {
	Version     string       `json:"version"`
	Successor   *show.Text   `json:"successor"`
	State       remote.State `json:"state"`
	Waiting     *string      `json:"waiting"`
	Migrated    int64        `json:"migrated"`
	Failed      int64        `json:"failed"`
	Scanned     int64        `json:"scanned"`
	Total       int64        `json:"total"`
	Connections int64        `json:"connections"`

	LargeKeys show.List[largeKeyStatus] `json:"large_keys"`
}

type historyEntry struct {
	Action      remote.Action `json:"action"`
	InstalledAt time.Time     `json:"installed_at"`
	updateName
	State    remote.State `json:"state"`
	Migrated int64        `json:"migrated"`
	Failed   int64        `json:"failed"`
}

// updateName says which update is meant.
type updateName struct {
	show.Prefix
	From    string               `json:"from"`
	To      string               `json:"to"`
	Rename  *show.Text           `json:"rename"`
	Reshape show.List[shapeName] `json:"reshape"`
}

type shapeName struct {
	Old show.Text `json:"old"`
	New show.Text `json:"new"`
}

func (s shapeName) String() string { return show.Name(s.Old) + " -> " + show.Name(s.New) }

func shapeNames(reshape shapes.Reshape) (names []shapeName) {
	for _, shape := range reshape {
		names = append(names, shapeName{show.Text(shape.Old), show.Text(shape.New)})
	}
	return names
}

func (u updateName) String() string {
	name := show.Name(u.Name) + " " + u.From + " -> " + u.To
	if u.Rename != nil {
		name += ", renamed to " + show.Name(*u.Rename)
	}
	if len(u.Reshape) > 0 {
		name += ", reshaped"
	}
	return name
}

// gatherStatus reports on the given prefixes, or on all that any primary knows.
func gatherStatus(c *connection, prefixes []string) (r statusReport, err error) {
	if err := c.reachModule(); err != nil {
		return r, err
	}
	survey, err := windows.Take(c.deployment)
	if err != nil {
		return r, err
	}
	var known []string
	for _, shard := range survey {
		for _, prefix := range shard.Status {
			known = append(known, prefix.Name)
		}
	}
	if slices.Sort(known); len(prefixes) == 0 {
		prefixes = slices.Compact(known)
	}
	for _, name := range prefixes {
		prefix := prefixStatus{Prefix: show.NewPrefix(name), Agree: true, Window: newWindowStatus(survey, name), Bound: map[string]string{}}
		for _, shard := range survey {
			prefix.add(newPrimaryStatus(shard.Node.Address, shard.Status.Of(name)))
		}
		r.Prefixes = append(r.Prefixes, prefix)
	}
	return r, nil
}

func newPrimaryStatus(address string, p remote.Prefix) primaryStatus {
	status := primaryStatus{Address: address, WindowOpen: p.Window != nil, Bound: p.Bound, standing: standing{
		Version: p.Version, Successor: (*show.Text)(p.Successor), State: p.State, Waiting: p.Waiting,
		Migrated: p.Migrated, Failed: p.Failed, Scanned: p.Scanned, Total: p.Total, Connections: p.Connections,
		LargeKeys: newLargeKeys(address, p.LargeKeys),
	}}
	for _, e := range p.History {
		name := updateName{show.NewPrefix(e.Prefix), e.From, e.To, (*show.Text)(e.Rename), shapeNames(e.Reshape)}
		status.History = append(status.History, historyEntry{e.Action, e.InstalledAt, name, e.State, e.Migrated, e.Failed})
	}
	return status
}

func (p *prefixStatus) add(primary primaryStatus) {
	maps.Copy(p.Bound, primary.Bound)
	if p.Primaries = append(p.Primaries, primary); len(p.Primaries) == 1 {
		p.standing = primary.standing
		return
	}
	p.Agree = p.Agree && primary.place() == p.place()
	if p.State == remote.Done || primary.State == remote.Migrating {
		p.State = primary.State
	}
	if p.Waiting == nil {
		p.Waiting = primary.Waiting
	}
	p.Migrated, p.Failed, p.Connections = p.Migrated+primary.Migrated, p.Failed+primary.Failed, p.Connections+primary.Connections
	p.Scanned, p.Total = p.Scanned+primary.Scanned, p.Total+primary.Total
	p.LargeKeys = slices.Concat(p.LargeKeys, primary.LargeKeys)
}

// place is the version, and where the keys are now if the prefix is retired.
func (s standing) place() string {
	if s.Successor != nil {
		return s.Version + " as " + show.Name(*s.Successor)
	}
	return s.Version
}
