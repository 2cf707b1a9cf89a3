package remote

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// peerTimeout is short because the other Sentinels may be out of this machine's reach.
const peerTimeout = time.Second

// watch is what one Sentinel believes of a primary. A failover goes through:
//
//	                           MASTERS   GET-MASTER-ADDR-BY-NAME   failover_in_progress
//	choosing and promoting     old       old                       yes
//	moving the other replicas  old       new                       yes
//	done                       new       new                       no
//
// The old primary takes writes throughout, and loses them afterwards. Only the leading Sentinel
// knows of the first stage. The others learn the new address, with a higher epoch, in the second.
type watch struct {
	name, primary string
	// deposed is the old primary in the second stage, or "".
	deposed string
	// promoting is the first stage.
	promoting bool
	epoch     int64
}

func addressOf(server record) string { return net.JoinHostPort(server.text("ip"), server.text("port")) }

func hasFlag(server record, flag string) bool {
	return slices.Contains(strings.Split(server.text("flags"), ","), flag)
}

// watchOf takes "" for a Sentinel's only primary.
func (n *Node) watchOf(name string) (watch, error) {
	listed, err := n.listedPrimary(name)
	if err != nil {
		return watch{}, err
	}
	w := watch{name: listed.text("name"), primary: addressOf(listed), epoch: integer(listed.text("config-epoch"))}
	current, err := n.client(0).Do(background, "sentinel", "get-master-addr-by-name", w.name).StringSlice()
	// A user who may not ask has to wait for the end of a failover.
	if err = n.explain(err); err != nil && Code(err) != "NOPERM" {
		return watch{}, err
	}
	if len(current) == 2 && net.JoinHostPort(current[0], current[1]) != w.primary {
		w.deposed, w.primary = w.primary, net.JoinHostPort(current[0], current[1])
	}
	w.promoting = w.deposed == "" && hasFlag(listed, "failover_in_progress")
	return w, nil
}

func (n *Node) listedPrimary(name string) (record, error) {
	reply, err := n.do("sentinel", "masters")
	if err != nil {
		return nil, err
	}
	var names []string
	watched := records(reply)
	for _, primary := range watched {
		if primary.text("name") == name || name == "" && len(watched) == 1 {
			return primary, nil
		}
		names = append(names, primary.text("name"))
	}
	if len(names) == 0 {
		return nil, errors.New("the Sentinel at " + n.Address + " watches no primary")
	}
	slices.Sort(names)
	return nil, fmt.Errorf("the Sentinel at %s watches %s; pick one with --sentinel-primary", n.Address, strings.Join(names, ", "))
}

// knownReplicas includes the old primary during a failover, since it still has clients.
func (n *Node) knownReplicas(w watch) (addresses []string, err error) {
	reply, err := n.do("sentinel", "replicas", w.name)
	for _, replica := range records(reply) {
		addresses = append(addresses, addressOf(replica))
	}
	if w.deposed != "" {
		addresses = append(addresses, w.deposed)
	}
	return addresses, err
}

// sentinelPeers are the other Sentinels by address. One that could not be asked is nil, and is not tried again.
type sentinelPeers map[string]*Node

// check reports a failover that a Sentinel, or one of its peers, is ahead of w in.
func (peers sentinelPeers) check(sentinel *Node, w watch) error {
	if w.promoting {
		return failingOver(sentinel, w)
	}
	// A user who may not list the peers goes by one Sentinel, as applications do.
	reply, _ := sentinel.do("sentinel", "sentinels", w.name)
	for _, listed := range records(reply) {
		peer := peers.at(addressOf(listed), sentinel.options)
		if peer == nil || hasFlag(listed, "s_down") {
			continue
		}
		switch theirs, err := peer.watchOf(w.name); {
		case err != nil:
			peers[peer.Address] = nil
		case theirs.promoting || theirs.epoch > w.epoch:
			return failingOver(peer, w)
		}
	}
	return nil
}

func (peers sentinelPeers) at(address string, like redis.Options) *Node {
	if _, known := peers[address]; !known {
		like.DialTimeout, like.ReadTimeout = peerTimeout, peerTimeout
		peers[address] = newNodeAt(address, like)
	}
	return peers[address]
}

func failingOver(sentinel *Node, w watch) error {
	return unsettled(fmt.Sprintf("the Sentinel at %s is replacing the primary %s", sentinel.Address, w.primary))
}
