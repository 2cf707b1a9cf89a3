package remote

import (
	"maps"
	"slices"
	"time"
)

// Request is one KVOLVE.UPDATE.
type Request struct {
	Spec          []byte
	Plugins       map[string][]byte
	Replace, Down bool
}

// Action is what a request does on one server.
type Action string

// The actions.
const (
	None     Action = "none"
	Install  Action = "install"
	Replace  Action = "replace"
	Rollback Action = "rollback"
)

// Effect is what a request would do.
type Effect struct {
	Action Action
	Closes []Closing
	// Undeclared counts the connections that declare nothing at all.
	Undeclared int64
}

// Closing is a connection that would be closed. It is empty for a user who may not list clients.
type Closing struct{ Name, Reason string }

const (
	tryAgainFor   = 10 * time.Second
	tryAgainEvery = 20 * time.Millisecond
)

// Explain has the server validate a request, and changes nothing.
func (n *Node) Explain(request Request) (Effect, error) {
	reply, err := n.update(request, "dryrun", "explain")
	fields := recordOf(reply)
	effect := Effect{Action(fields.text("action")), make([]Closing, fields.number("closes")), fields.number("undeclared")}
	for i, connection := range records(fields["connections"]) {
		effect.Closes[i] = Closing{connection.text("name"), connection.text("reason")}
	}
	return effect, err
}

// Update carries a request out.
func (n *Node) Update(request Request) error {
	_, err := n.update(request)
	return err
}

func (n *Node) update(request Request, options ...any) (any, error) {
	args := append([]any{"kvolve.update", request.Spec}, options...)
	if request.Replace {
		args = append(args, "replace")
	}
	if request.Down {
		args = append(args, "down")
	}
	for _, name := range slices.Sorted(maps.Keys(request.Plugins)) {
		args = append(args, "plugin", name, request.Plugins[name])
	}
	for deadline := time.Now().Add(tryAgainFor); ; time.Sleep(tryAgainEvery) {
		if reply, err := n.do(args...); Code(err) != "TRYAGAIN" || time.Now().After(deadline) {
			return reply, err
		}
	}
}
