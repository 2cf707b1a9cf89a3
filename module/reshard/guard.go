// Package reshard guards the atomic slot moves of Redis 8.4 and Valkey 9.
//
// Such a move copies keys as they are stored, with no tags and none of our
// records, and they arrive as new keys, which count as current. That is right
// only if both shards are at rest and at the same versions from its start to its
// end. So no update is installed while a move is under way, and the two ends tell
// each other their standing over the cluster bus:
//
//	initiator                          responder
//	   |-- bus: my standing --------------->|
//	   |<-------------- bus: my standing ---|
//	   |-- SYNCSLOTS, opening ------------->| compares; its error fails the move
//	   |               ... keys ...         |
//	   |<------- SYNCSLOTS, copied -------->| each compares, and may abort the move
//
// Each end compares for itself before the handover, and takes silence for a node
// that has no versions, as one without KVolve is. So a late or lost message may
// fail a move that was sound, but never lets through one that is not.
package reshard

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/text"
)

// maxHeard bounds the standings that are kept for moves which never came.
const maxHeard = 1 << 15

// Guard is one node's end of the atomic moves.
type Guard struct {
	engine *engine.Engine
	// heard has the other end's standing, by the ID of the move.
	heard map[string]standing
}

// NewGuard returns a guard that has heard nothing.
func NewGuard(e *engine.Engine) *Guard { return &Guard{engine: e, heard: map[string]standing{}} }

func (g *Guard) own() standing {
	current := g.engine.Catalog()
	return standing{digest: current.VersionsDigest(), pending: current.Pending()}
}

// Started tells the responders. A move that is tried again keeps its ID, so what was heard of it is void.
func (g *Guard) Started() {
	if !cgo.Detached.Flags().Any(cgo.Primary) {
		return
	}
	moves, _ := underWay()
	for _, m := range moves {
		if m.initiated && m.state == "connecting" {
			delete(g.heard, m.id)
			cgo.SendMessage(m.responder, message{move: m.id, standing: g.own()}.encode())
		}
	}
}

// Message takes in the other end's standing, and answers an initiator's.
func (g *Guard) Message(node, payload string) {
	told, err := decode(payload)
	if err != nil {
		cgo.Warnf("ignored a message from the node %s: %v", text.Line(node), err)
		return
	}
	if len(g.heard) >= maxHeard {
		clear(g.heard)
	}
	if g.heard[told.move] = told.standing; !told.answer {
		cgo.SendMessage(node, message{move: told.move, answer: true, standing: g.own()}.encode())
	}
}

func isCommand(args []string, words ...string) bool {
	return len(args) > len(words) && slices.EqualFunc(args[1:1+len(words)], words, func(arg, word string) bool { return cmdtable.Keyword(arg) == word })
}

func isSync(args []string, step string) bool { return isCommand(args, "syncslots", step) }

// Check returns why a CLUSTER command must not run, or nil. It aborts the moves that must not go on.
func (g *Guard) Check(args []string) error {
	protocol := cgo.Server.AtomicMoves
	// Replicas and the AOF get some of these commands too, from a primary that has let them through.
	if flags := cgo.Detached.Flags(); protocol == nil || !flags.Any(cgo.Primary) || flags.Any(cgo.Loading) {
		return nil
	}
	switch own := g.own(); {
	case isCommand(args, protocol.Start...):
		return own.refusal(own)
	case isSync(args, protocol.Opening) && len(args) > protocol.OpeningID:
		other, heard := g.heard[args[protocol.OpeningID]]
		if !heard && !protocol.Retries {
			// This command can overtake the message. The check is then left until the keys are copied.
			other = own
		}
		return own.refusal(other)
	case slices.ContainsFunc(protocol.Copied, func(step string) bool { return isSync(args, step) }):
		return g.abortUnsound()
	}
	return nil
}

func (g *Guard) abortUnsound() error {
	protocol := cgo.Server.AtomicMoves
	moves, err := underWay()
	for _, m := range moves {
		if refusal := g.own().refusal(g.heard[m.id]); refusal != nil && slices.Contains(protocol.PastOpening, m.state) {
			cgo.Warnf("aborted the slot move %s: %v", text.Line(m.id), refusal)
			if cgo.Failure(cgo.Detached.Run(cgo.Local, protocol.Abort(m.id, refusal.Error())...)) != nil {
				err = refusal
			}
		}
	}
	return err
}

// InstallRefusal returns why the versions must not change now, or nil.
func InstallRefusal() error {
	moves, err := underWay()
	if len(moves) > 0 {
		return errors.New("slots are being moved to or from this node; send the update again when that has ended, or cancel the move")
	}
	return err
}

type move struct {
	id, state, responder string
	initiated            bool
}

// underWay asks the server, which knows of the moves through restarts and failovers.
func underWay() (moves []move, err error) {
	protocol := cgo.Server.AtomicMoves
	if protocol == nil || !cgo.InCluster() {
		return nil, nil
	}
	reply := cgo.Detached.Run(cgo.Local, protocol.List...)
	entries, listed := reply.(cgo.Array)
	if !listed {
		return nil, fmt.Errorf("KVolve cannot tell whether slots are being moved, since %s fails: %v", strings.ToUpper(strings.Join(protocol.List, " ")), reply)
	}
	for _, entry := range entries {
		field := func(name string) string { return cgo.Text(cgo.Field(entry, name)) }
		if !slices.Contains(protocol.Ended, field("state")) {
			moves = append(moves, move{field(protocol.ID), field("state"), field(protocol.Responder), field("operation") == protocol.Initiated})
		}
	}
	return moves, nil
}
