package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"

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
	// watchedName is what a Sentinel calls the primary.
	watchedName string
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
	return &Deployment{options: options, base: base, entry: entry, nodes: map[string]*Node{entry.Address: entry}}, nil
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
		if err := primary.greetPrimary(); err != nil {
			return err
		}
	}
	slices.SortFunc(primaries, func(a, b *Node) int { return cmp.Compare(a.Address, b.Address) })
	d.Primaries = primaries
	return nil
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
		options := *d.base
		options.Network, options.Addr, options.TLSConfig = "tcp", address, d.base.TLSConfig.Clone()
		// A certificate that was issued for the URL's name seldom lists addresses.
		host, _, _ := net.SplitHostPort(address)
		if config := options.TLSConfig; config != nil && (net.ParseIP(host) == nil || net.ParseIP(config.ServerName) != nil) {
			config.ServerName = host
		}
		d.nodes[address] = newNode(options)
	}
	return d.nodes[address]
}

// clusterPrimaries includes those without slots, which need the updates before they can take any.
func (d *Deployment) clusterPrimaries(asked *Node) (primaries []*Node, err error) {
	members, err := asked.clusterMembers()
	if err != nil {
		return nil, err
	}
	for _, m := range members {
		if replaced := (m.has("fail") || m.has("noaddr")) && !m.hasSlots; replaced || m.has("handshake") {
			continue
		}
		node := asked
		if !m.has("myself") {
			node = d.node(m.address)
		}
		if m.has("master") {
			primaries = append(primaries, node)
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
	reply, err := sentinel.do("sentinel", "masters")
	if err != nil {
		return nil, err
	}
	var names []string
	watched := records(reply)
	for _, primary := range watched {
		if wanted := d.options.SentinelPrimary; primary.text("name") == wanted || wanted == "" && len(watched) == 1 {
			d.watchedName = primary.text("name")
			return []*Node{d.node(net.JoinHostPort(primary.text("ip"), primary.text("port")))}, nil
		}
		names = append(names, primary.text("name"))
	}
	if len(names) == 0 {
		return nil, errors.New("the Sentinel at " + sentinel.Address + " watches no primary")
	}
	slices.Sort(names)
	return nil, fmt.Errorf("the Sentinel at %s watches %s; pick one with --sentinel-primary", sentinel.Address, strings.Join(names, ", "))
}
