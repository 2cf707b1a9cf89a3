package remote

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/redis/go-redis/v9"
)

// Deployment is one server, a primary behind Sentinel, or a cluster.
type Deployment struct {
	// Primaries are as Discover last found them, in the order of their addresses.
	Primaries []*Node
	Cluster   bool

	options Options
	base    *redis.Options
	// entry is the server that the URL names.
	entry *Node
	nodes map[string]*Node
	// watch is what the entry last said, if it is a Sentinel.
	watch watch
	peers sentinelPeers
}

type silent struct{}

func (silent) Printf(context.Context, string, ...any) {}

// New checks the options, and does not connect yet.
func New(options Options) (*Deployment, error) {
	redis.SetLogger(silent{})
	base, err := options.client()
	if err != nil {
		return nil, err
	}
	entry := newNode(*base)
	return &Deployment{options: options, base: base, entry: entry, nodes: map[string]*Node{entry.Address: entry}, peers: sentinelPeers{}}, nil
}

// Discover finds the primaries. Called again, it follows a failover.
func (d *Deployment) Discover() error {
	primaries, err := d.primariesFrom(d.entry)
	if err != nil && d.Cluster {
		primaries, err = d.primariesFromPeers(err)
	}
	if err != nil {
		return err
	}
	for _, primary := range primaries {
		if err := d.greetPrimary(primary); err != nil {
			return err
		}
	}
	slices.SortFunc(primaries, func(a, b *Node) int { return cmp.Compare(a.Address, b.Address) })
	d.Primaries = primaries
	return nil
}

func (d *Deployment) greetPrimary(node *Node) error {
	if err := node.greet(); err != nil || !node.replica {
		return err
	}
	if d.Cluster || d.entry.mode == "sentinel" {
		return unsettled(node.Address + " is a replica, but is still named as a primary")
	}
	if primary := node.primaryAddress(); primary != "" {
		return fmt.Errorf("%s is a replica; use the URL of its primary, %s", node.Address, primary)
	}
	return fmt.Errorf("%s is a replica; use the URL of its primary", node.Address)
}

// RequireModule reports a primary on which the module is not loaded.
func (d *Deployment) RequireModule() error {
	for _, primary := range d.Primaries {
		if err := primary.requireModule(); err != nil {
			return err
		}
	}
	return nil
}

func (d *Deployment) primariesFrom(node *Node) ([]*Node, error) {
	err := node.greet()
	if needsCredentials(err) && node == d.entry && d.logInToSentinel() {
		node, err = d.entry, nil
	}
	switch {
	case err != nil:
		return nil, err
	case node.mode == "sentinel":
		return d.sentinelPrimary(node)
	case d.options.SentinelPrimary != "":
		return nil, fmt.Errorf("%s is no Sentinel; leave out --sentinel-primary, or give a Sentinel's URL", node.Address)
	case node.mode == "cluster":
		d.Cluster = true
		return d.clusterPrimaries(node)
	case node.replica && d.Primaries != nil:
		// It was the primary when this run began.
		return []*Node{d.node(cmp.Or(node.primaryAddress(), node.Address))}, nil
	}
	return []*Node{node}, nil
}

// primariesFromPeers asks the rest of a cluster whose entry is gone.
func (d *Deployment) primariesFromPeers(cause error) ([]*Node, error) {
	for _, address := range slices.Sorted(maps.Keys(d.nodes)) {
		if peer := d.nodes[address]; peer != d.entry {
			if primaries, err := d.primariesFrom(peer); err == nil {
				return primaries, nil
			}
		}
	}
	return nil, cause
}

// node returns the server at an address that another one gave.
func (d *Deployment) node(address string) *Node {
	if d.nodes[address] == nil {
		d.nodes[address] = newNodeAt(address, *d.base)
	}
	return d.nodes[address]
}

// memberNode returns a cluster's node at the first of its addresses that answers. From outside
// the cluster's network, or for a certificate, only the one that is not preferred may do.
func (d *Deployment) memberNode(m member) *Node {
	for _, address := range m.addresses {
		if node := d.node(address); node.mode != "" || len(m.addresses) == 1 {
			return node
		}
	}
	for _, address := range m.addresses {
		if err := d.node(address).greet(); err == nil || Code(err) != "" {
			return d.node(address)
		}
	}
	return d.node(m.addresses[0])
}

// clusterPrimaries includes those without slots, which need the updates before they can take any.
func (d *Deployment) clusterPrimaries(asked *Node) (primaries []*Node, err error) {
	members, err := asked.clusterMembers()
	if err != nil {
		return nil, err
	}
	for _, m := range members {
		switch replaced := (m.has("fail") || m.has("noaddr")) && !m.hasSlots; {
		case replaced || m.has("handshake"):
		case m.has("master") && m.has("myself"):
			primaries = append(primaries, asked)
		case m.has("master"):
			primaries = append(primaries, d.memberNode(m))
		case !m.has("myself"):
			// primariesFromPeers may need this replica.
			for _, address := range m.addresses {
				d.node(address)
			}
		}
	}
	if len(primaries) == 0 {
		return nil, fmt.Errorf("%s knows no working primary in its cluster", asked.Address)
	}
	return primaries, nil
}

// logInToSentinel reports whether the entry is a Sentinel with a password of its own, or none.
func (d *Deployment) logInToSentinel() bool {
	options := *d.base
	options.Username, options.Password = "", d.options.SentinelPassword
	sentinel := newNode(options)
	if sentinel.greet() != nil || sentinel.mode != "sentinel" {
		_ = sentinel.client(0).Close() // Nothing was sent that could be lost.
		return false
	}
	d.entry = sentinel
	return true
}

func (d *Deployment) sentinelPrimary(sentinel *Node) ([]*Node, error) {
	w, err := sentinel.watchOf(d.options.SentinelPrimary)
	if err != nil {
		return nil, err
	}
	d.watch = w
	return []*Node{d.node(w.primary)}, nil
}
