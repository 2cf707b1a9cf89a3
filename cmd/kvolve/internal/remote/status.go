package remote

import (
	"cmp"
	"slices"
	"time"

	"kvolve/module/catalog"
	"kvolve/transformers/shapes"
)

// State is how far a prefix or an update has come.
type State string

// The states. Only an update can be RolledBack.
const (
	Done       State = "done"
	Blocked    State = "blocked"
	Migrating  State = "migrating"
	RolledBack State = "rolled back"
)

// Prefix is one entry of KVOLVE.STATUS.
type Prefix struct {
	Name, Version                 string
	State                         State
	Successor, Waiting            *string
	Migrated, Failed, Connections int64
	// Scanned and Total count the keys of every prefix, which the sweep walks together.
	Scanned, Total int64
	History        []Event
	// Window is nil unless one is open.
	Window *Window
	// Bound has the version that each bound user declares.
	Bound     map[string]string
	LargeKeys []LargeKey
}

// Event is one update, or the reverse of one, that a server has installed.
type Event struct {
	Epoch            int64
	Action           Action
	Prefix, From, To string
	Rename           *string
	Reshape          shapes.Reshape
	Compatible       bool
	InstalledAt      time.Time
	State            State
	Migrated, Failed int64
	// Mixed means that a rollback would take keys that the update did not rename.
	Mixed bool
}

// Target is the prefix afterwards.
func (e Event) Target() string { return *cmp.Or(e.Rename, &e.Prefix) }

// Status is every prefix that an update has named on one server.
type Status []Prefix

// Status is empty on a server without the module.
func (n *Node) Status() (status Status, err error) {
	if !n.HasModule {
		return nil, nil
	}
	reply, err := n.do("kvolve.status")
	for _, r := range records(reply) {
		history := events(records(r["history"]))
		status = append(status, Prefix{
			Name: r.text("prefix"), Version: r.text("version"), State: State(r.text("state")),
			Successor: r.optionalText("successor"), Waiting: r.optionalText("waiting"),
			Migrated: r.number("migrated"), Failed: r.number("failed"), Connections: r.number("connections"),
			Scanned: r.number("scanned"), Total: r.number("total"), History: history,
			Window: windowOf(recordOf(r["window"]), history), Bound: boundUsers(recordOf(r["bound"])),
			LargeKeys: largeKeys(records(r["large_keys"])),
		})
	}
	return status, err
}

func events(history []record) (all []Event) {
	for _, r := range history {
		all = append(all, Event{
			Epoch: r.number("epoch"), Action: Action(r.text("action")),
			Prefix: r.text("prefix"), From: r.text("from"), To: r.text("to"),
			Rename: r.optionalText("rename"), Reshape: reshapeOf(records(r["reshape"])), Compatible: r.number("compatible") == 1,
			InstalledAt: time.UnixMilli(r.number("installed_at")).UTC(), State: State(r.text("state")),
			Migrated: r.number("migrated"), Failed: r.number("failed"), Mixed: r.number("mixed") == 1,
		})
	}
	return all
}

func reshapeOf(entries []record) (reshape shapes.Reshape) {
	for _, r := range entries {
		shape, _ := shapes.Parse(r.text("old"), r.text("new")) // The server has parsed it already.
		reshape = append(reshape, shape)
	}
	return reshape
}

// Of returns a prefix's entry, also for one that no update has named.
func (s Status) Of(name string) Prefix {
	if i := slices.IndexFunc(s, func(p Prefix) bool { return p.Name == name }); i >= 0 {
		return s[i]
	}
	return Prefix{Name: name, Version: catalog.FirstVersion, State: Done, Bound: map[string]string{}}
}

// Events lists each event once, oldest first.
func (s Status) Events() (all []Event) {
	for _, prefix := range s {
		for _, event := range prefix.History {
			// The history of a renamed prefix's successor repeats it.
			if event.Prefix == prefix.Name {
				all = append(all, event)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b Event) int { return cmp.Compare(a.Epoch, b.Epoch) })
	return all
}

// Failure is a key that could not be migrated.
type Failure struct {
	DB                 int
	Key, Update, Cause string
}

// Failures lists at most count failed keys, and says how many there are.
func (n *Node) Failures(count int) (failures []Failure, total int64, err error) {
	reply, err := n.do("kvolve.failures", "count", count)
	if err != nil {
		return nil, 0, err
	}
	for _, r := range records(reply) {
		failures = append(failures, Failure{int(r.number("db")), r.text("key"), r.text("update"), r.text("cause")})
	}
	// A user who may not run INFO still gets the list.
	info, _ := n.info("kvolve")
	return failures, max(integer(info["kvolve_failed_keys"]), int64(len(failures))), nil
}
