package tests

import (
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = DescribeTableSubtree("A key that a step deletes leaves its name to a later one", func(deleted, spec string) {
	DescribeTable("after", func(command, left string) {
		n := rig.Start(rig.Lazy)
		replica := n.Replica()
		must(n.Conn, deleted+"; set b:1 y")
		n.Install(spec)
		n.Install(update("b:", 0, 1, `rename: "c:"`))
		n.Must(words(command)...)
		replica.CatchUp(n)
		for _, node := range []*rig.Node{replica, n} {
			Expect(strings.Join(send(node.Conn, "keys *; get c:1"), " ")).To(Equal(left))
		}
		expectAgreement(n, replica)
	}, Entry("no write", "ping", "[c:1] y"), Entry("SET", "set c:1 new", "[c:1] new"), Entry("DEL", "del c:1", "[] "+rig.Nil))
},
	Entry("dropped on its way there", "set a:1 x", update("a:", 0, 1, `rename: "c:", up: [jq: drop]`)),
	Entry("dropped in place", "set c:1 x", update("c:", 0, 1, `up: [jq: drop]`)),
	Entry("emptied in place", "rpush c:1 x", update("c:", 0, 1, `up: [jq: "[]"]`)),
)
