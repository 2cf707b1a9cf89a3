package main

import (
	"slices"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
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
}

type primaryStatus struct {
	Address string `json:"address"`
	standing
	History show.List[historyEntry] `json:"history"`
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
	From   string     `json:"from"`
	To     string     `json:"to"`
	Rename *show.Text `json:"rename"`
}

func (u updateName) String() string {
	name := show.Name(u.Name) + " " + u.From + " -> " + u.To
	if u.Rename != nil {
		name += ", renamed to " + show.Name(*u.Rename)
	}
	return name
}

// gatherStatus reports on the given prefixes, or on all that any primary knows.
func gatherStatus(c *connection, prefixes []string) (r statusReport, err error) {
	if err := c.reachModule(); err != nil {
		return r, err
	}
	var known []string
	statuses := make([]remote.Status, len(c.deployment.Primaries))
	for i, node := range c.deployment.Primaries {
		if statuses[i], err = node.Status(); err != nil {
			return r, err
		}
		for _, prefix := range statuses[i] {
			known = append(known, prefix.Name)
		}
	}
	if slices.Sort(known); len(prefixes) == 0 {
		prefixes = slices.Compact(known)
	}
	for _, name := range prefixes {
		prefix := prefixStatus{Prefix: show.NewPrefix(name), Agree: true}
		for i, node := range c.deployment.Primaries {
			prefix.add(newPrimaryStatus(node.Address, statuses[i].Of(name)))
		}
		r.Prefixes = append(r.Prefixes, prefix)
	}
	return r, nil
}

func newPrimaryStatus(address string, p remote.Prefix) primaryStatus {
	status := primaryStatus{Address: address, standing: standing{
		Version: p.Version, Successor: (*show.Text)(p.Successor), State: p.State, Waiting: p.Waiting,
		Migrated: p.Migrated, Failed: p.Failed, Scanned: p.Scanned, Total: p.Total, Connections: p.Connections,
	}}
	for _, e := range p.History {
		name := updateName{show.NewPrefix(e.Prefix), e.From, e.To, (*show.Text)(e.Rename)}
		status.History = append(status.History, historyEntry{e.Action, e.InstalledAt, name, e.State, e.Migrated, e.Failed})
	}
	return status
}

func (p *prefixStatus) add(primary primaryStatus) {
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
}

// place is the version, and where the keys are now if the prefix is retired.
func (s standing) place() string {
	if s.Successor != nil {
		return s.Version + " as " + show.Name(*s.Successor)
	}
	return s.Version
}
