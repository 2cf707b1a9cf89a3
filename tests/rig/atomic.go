package rig

import (
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/module/slot"
)

// MovesAtomically reports whether the server can move a whole slot in the background.
func (c Conn) MovesAtomically() bool {
	return c.Has("cluster|migration") || c.Has("cluster|migrateslots")
}

// AtomicMove is one slot on its way by CLUSTER MIGRATION or CLUSTER MIGRATESLOTS.
type AtomicMove struct {
	From, To *Node
	key      string
	// pulled means that the target initiates.
	pulled bool
}

// NewAtomicMove describes the move of a key's slot, and does not start it.
func NewAtomicMove(key string, from, to *Node) AtomicMove {
	return AtomicMove{from, to, key, to.Has("cluster|migration")}
}

// Initiator is the node that takes the operator's commands.
func (m AtomicMove) Initiator() *Node {
	if m.pulled {
		return m.To
	}
	return m.From
}

// Responder is the other node.
func (m AtomicMove) Responder() *Node {
	if m.pulled {
		return m.From
	}
	return m.To
}

// Start returns "OK" or an error.
func (m AtomicMove) Start() string {
	number := strconv.Itoa(slot.Of(m.key))
	if !m.pulled {
		return m.From.Do("cluster", "migrateslots", "slotsrange", number, number, "node", m.To.ID())
	}
	if reply := m.To.Do("cluster", "migration", "import", number, number); strings.HasPrefix(reply, "-") {
		return reply
	}
	return "OK"
}

// Latest spells the initiator's entry for its latest move.
func (m AtomicMove) Latest() string {
	if m.pulled {
		return m.To.Strings("cluster", "migration", "status", "all")[0]
	}
	return m.From.Strings("cluster", "getslotmigrations")[0]
}

// Reasons has all the places in which an operator may read why the move was refused.
func (m AtomicMove) Reasons() string {
	if m.pulled {
		return m.Latest() + m.To.Log()
	}
	return m.Latest() + m.To.Do("cluster", "getslotmigrations")
}

// Cancel ends the move, if it has not ended.
func (m AtomicMove) Cancel() {
	GinkgoHelper()
	if m.pulled {
		m.To.Must("cluster", "migration", "cancel", "all")
	} else {
		Expect(m.From.Do("cluster", "cancelslotmigrations")).To(BeElementOf("OK", "-ERR No migrations ongoing"))
	}
}

// Await waits until both nodes agree that the slot has moved.
func (m AtomicMove) Await() {
	GinkgoHelper()
	tag := slot.Tag(m.key)
	Eventually(m.To.Do).WithArguments("exists", tag).Should(Equal("0"), m.Latest)
	Eventually(m.From.Do).WithArguments("exists", tag).Should(HaveSuffix(" " + m.To.Addr()))
}
