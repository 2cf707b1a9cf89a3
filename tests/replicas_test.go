package tests

import (
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// expectAgreement finishes the sweep, and compares the nodes.
func expectAgreement(primary *rig.Node, replicas ...*rig.Node) {
	GinkgoHelper()
	primary.Sweep()
	for _, replica := range replicas {
		replica.CatchUp(primary)
		Expect(replica.Do("debug", "digest")).To(Equal(primary.Do("debug", "digest")))
		Expect(sharedInfo(replica.Conn)).To(Equal(sharedInfo(primary.Conn)))
	}
}

// sharedInfo leaves out the last fields of INFO kvolve, which count what one node's clients did.
func sharedInfo(c rig.Conn) string {
	shared, _, _ := strings.Cut(c.Do("info", "kvolve"), "kvolve_old_view_commands")
	return shared
}

var _ = Describe("A replica", func() {
	var primary *rig.Node
	BeforeEach(func() { primary = rig.Start(rig.Lazy) })

	DescribeTable("that joins halfway shows the migrated view, and changes nothing", func(diskless, load string) {
		primary.Must("config", "set", "repl-diskless-sync", diskless)
		replica := rig.Start("repl-diskless-load " + load)
		replica.Must("set", "b:1", "its own")
		replica.Install(update("b:", 0, 7, exclaim))
		old := replica.Connect()
		old.Must("kvolve.connect", "a:", "0")
		goHalfway(primary)
		replica.Follow(primary)
		expectMigrated(replica.Conn)
		Expect(old.Do("ping")).To(Equal(rig.Closed))
		Expect(replica.Do("debug", "digest")).To(Equal(primary.Do("debug", "digest")))
		expectAgreement(primary, replica)
	}, Entry("from disk", "no", "disabled"), Entry("diskless", "yes", "disabled"), Entry("with swapdb", "yes", "swapdb"))

	It("forgets its versions for a primary that has none", func() {
		primary.Must("set", "a:1", "x")
		replica := rig.Start(rig.Lazy, "repl-diskless-load swapdb")
		goHalfway(replica)
		replica.Follow(primary)
		Expect(send(replica.Conn, "get a:1; kvolve.status")).To(Equal(words("x []")))
	})

	It("keeps serving its old data when a swapdb sync is cut off", func() {
		replica := primary.Replica("repl-diskless-load swapdb", rig.Lazy)
		goHalfway(primary)
		replica.CatchUp(primary)
		other := rig.Start(rig.Lazy, "rdb-key-save-delay 20000", "rdbcompression no")
		other.Fill("c:", 5000, strings.Repeat("y", 20000))
		other.Install(update("c:", 0, 1, exclaim))
		replica.Must("replicaof", "127.0.0.1", strconv.Itoa(other.Port))
		Eventually(replica.Count).WithArguments("loading_loaded_bytes").Should(BeNumerically(">", 0))
		other.Crash()
		Eventually(replica.Info).WithArguments("loading").Should(Equal("0"))
		expectMigrated(replica.Conn)
	})

	It("catches up by partial resync, through a chain", func() {
		middle := primary.Replica()
		last := middle.Replica()
		primary.Must("set", "first", "x")
		last.CatchUp(primary)
		middle.Must("config", "set", "masteruser", "nobody", "masterauth", "wrong")
		primary.Must("client", "kill", "type", "replica")
		goHalfway(primary)
		primary.Must("del", "first")
		middle.Must("config", "set", "masteruser", "", "masterauth", "")
		middle.CatchUp(primary)
		last.CatchUp(primary)
		Expect([]int{primary.Count("sync_full"), primary.Count("sync_partial_ok")}).To(Equal([]int{1, 1}))
		expectMigrated(last.Conn)
		expectAgreement(primary, middle, last)
	})

	It("closes its old clients and open transactions, and refuses updates", func() {
		primary.Must("set", "a:1", "x")
		replica := primary.Replica()
		old, queued, other := replica.Connect(), replica.Connect(), replica.Connect()
		old.Must("client", "setname", "kvolve:a:@0")
		other.Must("kvolve.connect", "c:", "0")
		must(queued, "multi; get a:1")
		primary.Install(exclaimA)
		replica.CatchUp(primary)
		Expect([]string{old.Do("ping"), queued.Do("exec"), other.Do("get", "a:1")}).To(Equal([]string{rig.Closed, rig.Closed, "x!"}))
		Expect(replica.Update(renameAToB)).To(failWith("READONLY"))
		Expect(replica.Connect().Do("set", "a:1", "y")).To(failWith("READONLY"))
	})

	It("follows the expiry and eviction of keys that were never migrated", func() {
		replica := primary.Replica()
		must(primary.Conn, "set a:1 x ex 1000; set a:2 x px 300; set a:3 x")
		primary.Install(exclaimAToB)
		replica.CatchUp(primary)
		Expect(replica.Do("get", "b:1")).To(Equal("x!"))
		Eventually(replica.Do).WithArguments("dbsize").Should(Equal("2"))
		must(primary.Conn, "config set maxmemory-policy volatile-lru maxmemory 1; ping; config set maxmemory 0")
		replica.CatchUp(primary)
		Expect(replica.Do("mget", "b:1", "b:2", "b:3")).To(Equal("[(nil) (nil) x!]"))
	})

	It("breaks a WATCH when the primary deletes a key that it never migrated", func() {
		replica := primary.Replica()
		primary.Must("set", "a:1", "x")
		primary.Install(exclaimAToB)
		replica.CatchUp(primary)
		c := replica.Connect()
		c.Must("watch", "b:1")
		primary.Must("del", "b:1")
		replica.CatchUp(primary)
		Expect(send(c, "multi; get b:1; exec")[2]).To(Equal(rig.Nil))
	})

	It("keeps its own AOF", func() {
		replica := primary.Replica(rig.AOF, rig.Lazy)
		awaitChild(replica)
		goHalfway(primary)
		replica.CatchUp(primary)
		replica.Restart()
		expectMigrated(replica.Conn)
	})

	It("that is writable refuses to change a stale key, and stays in step", func() {
		replica := primary.Replica("replica-read-only no")
		goHalfway(primary)
		replica.CatchUp(primary)
		Expect(replica.Do("append", "b:1", "+")).To(failWith("NOTMIGRATED", "replica"))
		must(primary.Conn, "set b:1 x!; del b:3; set b:3 x!")
		expectAgreement(primary, replica)
		expectMigrated(replica.Conn)
	})

	It("that is writable leaves the expiry of stale and renamed keys to its primary", func() {
		replica := primary.Replica("replica-read-only no")
		must(primary.Conn, "debug set-active-expire 0; set a:1 x px 1; set a:2 y pxat 4102444800123")
		primary.Install(renameAToB)
		primary.Must("get", "b:2")
		replica.CatchUp(primary)
		Expect([]string{replica.Do("pexpiretime", "b:2"), replica.Info("slave_expires_tracked_keys")}).To(Equal(words("4102444800123 0")))
		Eventually(replica.Do).WithArguments("mget", "b:2", "b:1").Should(Equal("[y (nil)]"))
		Expect(send(replica.Conn, "get b:1; keys *; dbsize")).To(Equal([]string{rig.Nil, "[b:2]", "2"}))
		primary.Must("debug", "set-active-expire", "1")
		Eventually(primary.Do).WithArguments("dbsize").Should(Equal("1"))
		expectAgreement(primary, replica)
	})
})

var _ = Describe("A failover halfway", func() {
	var primary, replica *rig.Node
	BeforeEach(func() {
		primary = rig.Start(rig.Lazy)
		replica = primary.Replica(rig.Lazy)
		goHalfway(primary)
		replica.CatchUp(primary)
		Expect(replica.Do("get", "b:1")).To(Equal("x!"))
	})
	AfterEach(func() {
		Eventually(replica.Info).WithArguments("role").Should(Equal("master"))
		primary.Reconnect()
		replica.Reconnect()
		Expect(replica.Do("append", "b:1", "")).To(Equal("2"))
		expectAgreement(replica, primary)
		expectMigrated(replica.Conn)
	})

	It("by FAILOVER", func() {
		primary.Must("failover")
		Eventually(primary.Info).WithArguments("role").Should(Equal("slave"))
	})

	It("by REPLICAOF NO ONE, while the old primary goes on", func() {
		replica.Must("replicaof", "no", "one")
		primary.Sweep()
		primary.Follow(replica)
	})

	It("by Sentinel", func() {
		sentinel := rig.StartSentinel(primary, 1)
		Eventually(sentinel.Do).WithArguments("sentinel", "replicas", "main").Should(ContainSubstring("master-link-status:ok"))
		primary.Crash()
		Eventually(sentinel.Do).WithArguments("sentinel", "get-master-addr-by-name", "main").Should(ContainSubstring(strconv.Itoa(replica.Port)))
		primary.Up()
		// Sentinel closes the clients of a node that it promotes.
		replica.Reconnect()
		primary.Follow(replica)
	})
})
