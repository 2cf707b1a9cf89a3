package remote

import (
	"maps"
	"net"
	"slices"
	"strings"
)

// Replicas lists those of a primary, and their own. A cluster or a Sentinel
// also names the ones that have lost their link, which may still serve reads.
func (d *Deployment) Replicas(primary *Node) (replicas []*Node, err error) {
	addresses, err := d.replicaAddresses(primary)
	for i := 0; i < len(addresses); i++ {
		replica := d.node(addresses[i])
		if replica == primary || slices.Contains(replicas, replica) {
			continue
		}
		if replicas = append(replicas, replica); !d.Cluster {
			// Whoever asks this replica next learns that it is out of reach.
			chained, _ := replica.linkedReplicas()
			addresses = append(addresses, chained...)
		}
	}
	return replicas, err
}

func (d *Deployment) replicaAddresses(primary *Node) ([]string, error) {
	if d.Cluster {
		return d.clusterReplicas(primary)
	}
	addresses, err := primary.linkedReplicas()
	if err != nil || d.entry.mode != "sentinel" {
		return addresses, err
	}
	known, err := d.entry.knownReplicas(d.watch)
	return append(addresses, known...), err
}

func (n *Node) linkedReplicas() (addresses []string, err error) {
	info, err := n.info("replication")
	for _, name := range slices.Sorted(maps.Keys(info)) {
		if link := pairs(strings.ReplaceAll(info[name], ",", " "), "="); strings.HasPrefix(name, "slave") && link["ip"] != "" {
			addresses = append(addresses, net.JoinHostPort(link["ip"], link["port"]))
		}
	}
	return addresses, err
}

func (d *Deployment) clusterReplicas(primary *Node) (addresses []string, err error) {
	members, err := primary.clusterMembers()
	myself := slices.IndexFunc(members, func(m member) bool { return m.has("myself") })
	for _, m := range members {
		if myself >= 0 && m.primaryID == members[myself].id && !m.has("noaddr") {
			addresses = append(addresses, d.memberNode(m).Address)
		}
	}
	return addresses, err
}

// ReplicaStatus is Status for a server that Discover has not greeted.
func (n *Node) ReplicaStatus() (Status, error) {
	if err := n.greet(); err != nil {
		return nil, err
	}
	if err := n.requireModule(); err != nil {
		return nil, err
	}
	return n.Status()
}
