package remote

import (
	"cmp"
	"net"
	"slices"
	"strings"
)

// member is one line of CLUSTER NODES.
type member struct {
	id, address, primaryID string
	flags                  []string
	hasSlots               bool
}

func (m member) has(flag string) bool { return slices.Contains(m.flags, flag) }

func (n *Node) clusterMembers() (members []member, err error) {
	table, err := n.client(0).ClusterNodes(background).Result()
	for line := range strings.Lines(table) {
		const id, endpoint, flags, primaryID, firstSlot = 0, 1, 2, 3, 8
		if fields := strings.Fields(line); len(fields) >= firstSlot {
			members = append(members, member{
				id: fields[id], address: clusterAddress(fields[endpoint]), primaryID: fields[primaryID],
				flags: strings.Split(fields[flags], ","), hasSlots: len(fields) > firstSlot,
			})
		}
	}
	return members, n.explain(err)
}

// clusterAddress reads ip:port@bus[,hostname], where an IPv6 address has no brackets.
func clusterAddress(endpoint string) string {
	address, rest, _ := strings.Cut(endpoint, "@")
	hostname := strings.Split(rest+",", ",")[1]
	colon := strings.LastIndex(address, ":")
	return net.JoinHostPort(cmp.Or(hostname, address[:max(colon, 0)]), address[colon+1:])
}
