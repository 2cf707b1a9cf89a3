// Package libraries tests the client-name declaration with real client libraries.
package libraries

import (
	"strconv"
	"testing"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"kvolve/tests/rig"
)

func TestLibraries(t *testing.T) { rig.RunSuite(t, "Client libraries") }

const (
	update       = `updates: [{prefix: "order:", from: 0, to: 1, up: [{match: "order:1", jq: '"new-format"'}]}]`
	wrongVersion = `WRONGVERSION prefix \S+ is at version 1, but this client expects version 0`
	reconnects   = 10
)

func startServer(s settings) *rig.Node {
	n := rig.Start(rig.Lazy)
	n.Must("config", "set", "requirepass", s.password)
	n.Must("select", strconv.Itoa(s.db))
	n.Must("set", "order:1", "old-format")
	return n
}

func awaitReconnects(n *rig.Node) {
	GinkgoHelper()
	const field = "total_connections_received"
	Eventually(n.Count).WithArguments(field).Should(BeNumerically(">", n.Count(field)+reconnects))
}

// refusal is what docs/clients.md says that the old application sees.
var _ = DescribeTableSubtree("An application", func(find func() application, refusal string) {
	DescribeTable("is shut out for good by an update, and its successor is served", func(s settings) {
		app, n := find(), startServer(s)
		writes := func() string { return n.Must("get", "order:writes") }
		old := app.start(n.Port, "kvolve:order:@0", s)
		Eventually(old).Should(gbytes.Say(`GET .*old-format.*\nINCR \d+`))

		By("declaring again after a lost connection")
		Expect(n.Must("client", "kill", "type", "normal")).NotTo(Equal("0"))
		Eventually(writes).ShouldNot(Equal(writes()))
		Expect(n.Status("order:")).To(HaveKeyWithValue("connections", "1"))

		By("neither reading nor writing after the update")
		n.Install(update)
		written := writes()
		awaitReconnects(n)
		Eventually(old).Should(gbytes.Say(refusal))
		Expect(writes()).To(Equal(written))

		By("serving the new release while the old one keeps trying")
		successor := app.start(n.Port, "kvolve:order:@1", s)
		Eventually(successor).Should(gbytes.Say(`GET .*new-format.*\nINCR \d+`))
		awaitReconnects(n)
		Expect(string(old.Contents())).NotTo(ContainSubstring("new-format"))
	},
		Entry("with the default settings", settings{}),
		Entry("with a password and a database number", settings{password: "sesame", db: 3}),
	)
},
	// It takes a refused HELLO for an old server, and goes on into the closed connection.
	Entry("on go-redis", goApplication, `failed: (EOF|.*connection reset|.*broken pipe)`),
	Entry("on redis-py", pythonApplication, "failed: ResponseError "+wrongVersion),
	Entry("on node-redis", nodeApplication, "error event: "+wrongVersion),
	Entry("on redis-rb", rubyApplication, "failed: Redis::CommandError "+wrongVersion),
)
