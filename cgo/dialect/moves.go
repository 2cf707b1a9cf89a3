package dialect

// AtomicMoves is how a server moves whole slots in the background.
//
// The operator's command goes to one end, the initiator, which connects to the
// other, the responder. They then talk in subcommands of CLUSTER SYNCSLOTS.
type AtomicMoves struct {
	// Start is the operator's command, after CLUSTER.
	Start []string
	// Opening is the subcommand that a responder gets first. An error in reply
	// fails the move, and shows in the initiator's list.
	Opening string
	// OpeningID is where that command has the move's ID.
	OpeningID int
	// Retries means that the initiator tries a failed move again every second.
	Retries bool
	// Copied are the subcommands that a node gets after the bulk of the keys, and before the handover.
	Copied []string
	// List is a whole command, and Abort returns one.
	List  []string
	Abort func(id, reason string) []string
	// ID and Responder name fields of an entry of List.
	ID, Responder string
	// Initiated is the value of its field `operation` at the initiator.
	Initiated string
	// Ended are the values of its field `state` in which no key is on its way.
	Ended []string
	// PastOpening are those that a move may have when one of Copied comes.
	PastOpening []string

	// Event and StartedSubevent tell the initiator's modules that it begins, or begins again.
	Event, StartedSubevent int
	// ModuleOption is the one by which a module allows such moves, or 0.
	ModuleOption int
}

// In Redis the target initiates.
var pulledMoves = AtomicMoves{
	Start: []string{"migration", "import"}, Opening: "sync", OpeningID: 3, Retries: true, Copied: []string{"snapshot-eof"},
	List:  []string{"cluster", "migration", "status", "all"},
	Abort: func(id, _ string) []string { return []string{"cluster", "migration", "cancel", "id", id} },
	ID:    "id", Responder: "source", Initiated: "import",
	Ended: []string{"completed", "canceled", "failed"}, PastOpening: []string{"accumulate-buffer"},
	Event: 18, StartedSubevent: 0,
}

// In Valkey the source initiates.
var pushedMoves = AtomicMoves{
	Start: []string{"migrateslots"}, Opening: "establish", OpeningID: 6, Copied: []string{"snapshot-eof", "request-pause"},
	List: []string{"cluster", "getslotmigrations"},
	Abort: func(id, reason string) []string {
		return []string{"cluster", "syncslots", "finish", "state", "failed", "name", id, "message", reason}
	},
	ID: "name", Responder: "target_node", Initiated: "EXPORT",
	Ended: []string{"success", "cancelled", "failed"}, PastOpening: []string{"snapshotting", "replicating", "receiving-snapshot"},
	Event: 19, StartedSubevent: 1, ModuleOption: 1 << 5,
}
