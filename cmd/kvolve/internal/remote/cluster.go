package remote

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
)

// member is one line of CLUSTER NODES.
type member struct {
	id, primaryID string
	// addresses has the hostname's, if one is announced, and the IP's. The cluster's choice comes first.
	addresses []string
	flags     []string
	hasSlots  bool
}

func (m member) has(flag string) bool { return slices.Contains(m.flags, flag) }

func (n *Node) clusterMembers() (members []member, err error) {
	table, err := n.client(0).ClusterNodes(background).Result()
	for line := range strings.Lines(table) {
		const id, endpoint, flags, primaryID, firstSlot = 0, 1, 2, 3, 8
		if fields := strings.Fields(line); len(fields) >= firstSlot {
			members = append(members, member{
				id: fields[id], addresses: clusterAddresses(fields[endpoint]), primaryID: fields[primaryID],
				flags: strings.Split(fields[flags], ","), hasSlots: len(fields) > firstSlot,
			})
		}
	}
	if slices.ContainsFunc(members, func(m member) bool { return len(m.addresses) > 1 }) && n.prefersIPs() {
		for _, m := range members {
			slices.Reverse(m.addresses)
		}
	}
	return members, n.explain(err)
}

// prefersIPs learns cluster-preferred-endpoint-type without CONFIG. It is false for a user who may not ask.
func (n *Node) prefersIPs() bool {
	reply, _ := n.do("cluster", "shards")
	for _, shard := range records(reply) {
		for _, node := range records(shard["nodes"]) {
			if node.text("ip") != "" && node.text("hostname") != "" {
				return node.text("endpoint") == node.text("ip")
			}
		}
	}
	return false
}

// clusterAddresses reads ip:port@bus[,hostname], where an IPv6 address has no brackets.
func clusterAddresses(endpoint string) []string {
	address, rest, _ := strings.Cut(endpoint, "@")
	hostname := strings.Split(rest+",", ",")[1]
	colon := strings.LastIndex(address, ":")
	ip, port := address[:max(colon, 0)], address[colon+1:]
	if hostname == "" || ip == "" {
		return []string{net.JoinHostPort(cmp.Or(hostname, ip), port)}
	}
	return []string{net.JoinHostPort(hostname, port), net.JoinHostPort(ip, port)}
}

// checkNoPrimaryIsMissing has each primary vouch for the list, since the node that gave it may not have heard of a failover.
func checkNoPrimaryIsMissing(primaries []*Node) error {
	listed, owners := map[string]bool{}, []member{}
	for _, primary := range primaries {
		members, err := primary.clusterMembers()
		if err != nil {
			return err
		}
		for _, m := range members {
			if m.has("myself") {
				listed[m.id] = true
			} else if m.hasSlots {
				owners = append(owners, m)
			}
		}
	}
	if i := slices.IndexFunc(owners, func(m member) bool { return !listed[m.id] }); i >= 0 {
		return unsettled(fmt.Sprintf("the cluster's nodes disagree on whether %s is a primary", owners[i].addresses[0]))
	}
	return nil
}
