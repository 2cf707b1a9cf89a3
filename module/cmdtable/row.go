package cmdtable

import "kvolve/module/plan"

// Row is what KVolve knows of a command beyond what the server's table says.
// A command without one is plain: it touches the keys that it declares, and no others.
// If it declares none and yet reads or writes data, it gets UnknownRole.
type Row struct {
	// Role is also that of its subcommands.
	Role Role
	// Action tells apart the subcommands that matter under one role.
	Action Action
	// Changes is whose name, user or rights it may change.
	Changes Whom
	// Overwrite is how it replaces its keys without looking at them. With a
	// nonzero BareArity, that holds only for so many arguments, or for those and an expiry.
	Overwrite plan.Overwrite
	BareArity int
	// RunsScript means that its keys are met by the script's own calls.
	RunsScript bool
	// Destination finds the other database in which it uses its last key, as text, or "".
	Destination func(args []string) string
	// RepliesByStream means that its reply is keyed by the names of its keys.
	RepliesByStream bool
	// RepliesWithKey means that its reply begins with the name of the key that it took from.
	RepliesWithKey bool
	// TimeoutAt is where a blocking command has its timeout in seconds, counted from the end if negative.
	TimeoutAt int
	// Interest is what a command for keys of any type wants of them.
	Interest Interest
	// NeedsTypeCheck means that a stand-in must see for itself that the key is a string.
	NeedsTypeCheck bool
	// BySlot means that it scans a cluster, with a cursor that names a slot.
	BySlot bool
	// NeedsConnection means that it can end the server if it is run from the timer, as RESTORE does with a bad payload.
	NeedsConnection bool
	// NeverBlocks is for another module's command.
	NeverBlocks bool

	// keysAt finds the keys of another module's command, whatever it declares.
	keysAt  func(args []string) []int
	layouts layouts
	ends    ends
}

// Role is why a command matters beyond the keys that it names.
type Role int

// The roles.
const (
	PlainRole Role = iota
	BlockingRole
	WatchRole
	ClientRole
	HelloRole
	AuthRole
	ConfigRole
	TransactionRole
	ClusterRole
	SelectRole
	ExportRole
	ImportRole
	ScanRole
	KeysRole
	RandomKeyRole
	SizeRole
	SortRole
	// CrossingRole is for the commands that need cgo.DB.RunAcross.
	CrossingRole
	// RenameRole is for the commands that need cgo.DB.RunRename.
	RenameRole
	// UnknownRole is for a command that reads or writes data, names no key, and is not known to KVolve.
	UnknownRole
)

// Interest is what a command for keys of any type wants of them.
type Interest int

// The interests.
const (
	InValues Interest = iota
	// InName is for a command that works on a key whatever it holds.
	InName
	// InExistence is for one whose answer depends on whether the key is there, or on its type.
	InExistence
	// InCarrying is for one that gives its second key the value of its first.
	InCarrying
)

// Action is what a subcommand does.
type Action int

// The actions.
const (
	NoAction Action = iota
	SetsName
	SetsNoTouch
	SetsTracking
	SetsConfig
	SetsSlot
	DropsSlots
)

// Whom is some connections.
type Whom int

// The choices.
const (
	Nobody Whom = iota
	Sender
	Everybody
)
