package tests

import (
	"os"
	"slices"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var _ = Describe("Where the module might be mistaken", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		replica = n.Replica()
		must(n.Conn, "mset a:1 x a:2 x a:3 x; zadd a:z 1 m")
		n.Install(update("a:", 0, 1, `up: [{type: string, jq: '. + "!"'}, {type: zset, jq: error}]`))
		replica.CatchUp(n)
	})

	It("knows every command of the server that uses data without naming a key", func() {
		flags, withKeys := commandTable(n.ConnectWith(redis.Options{Protocol: 2}))
		var version int
		for name, flags := range flags {
			if slices.Contains(withKeys, name) || !slices.Contains(flags, "write") && !slices.Contains(flags, "readonly") || strings.HasPrefix(name, "kvolve.") {
				continue
			}
			for count := range 4 {
				n.Must("set", "c:1", "x")
				n.Install(update("c:", version, version+1, exclaim))
				version++
				Expect(n.Do(append(strings.Split(name, "|"), slices.Repeat([]string{"0"}, count)...)...)).NotTo(failWith("NOTMIGRATED"), name)
			}
		}
		Expect(version).To(BeNumerically(">", 30))
	})

	It("migrates whatever might be a key, or refuses, if a command's keys cannot be found", func() {
		Expect(replica.Do("zunion", "many", "a:1")).To(failWith("NOTMIGRATED", "cannot tell which keys"))
		Expect(n.Do("zunion", "many", "a:z")).To(failWith("NOTMIGRATED", "cannot tell which keys"))
		Expect(n.Do("zunion", "many", "a:1")).To(failWith("ERR", "integer"))
		Expect(n.Count("kvolve_migrated_keys")).To(Equal(1))
	})

	It("migrates the keys of a user who has one database", func() {
		if n.Do("acl", "setuser", "probe", "db=0") != "OK" {
			Skip("this server's ACLs know no databases")
		}
		Expect(send(userOf(replica, "app", "+@all ~* db=0"), "get a:1; keys a:1")).To(Equal(words("x! [a:1]")))
		app := userOf(n, "app", "+@all ~* db=0")
		Expect(send(app, "get a:1; set a:2 new; keys a:3; copy a:3 copy db 0; mget a:2 copy")).To(Equal([]string{"x!", "OK", "[a:3]", "1", "[new x!]"}))
		Expect(send(app, "copy a:3 copy db 1; move a:z 1")).To(HaveEach(failWith("NOPERM")))
		Expect(app.Update(update("c:", 0, 1, ""))).To(failWith("NOPERM", "database 1"))

		other := userOf(n, "other", "+@all ~* db=1")
		Expect(send(other, "del a:z; keys *; select 1; kvolve.failures")).To(HaveExactElements(failWith("NOPERM"), failWith("NOPERM"), "OK", "[]"))
		Expect(n.Do("del", "a:z")).To(Equal("1"))
		expectAgreement(n, replica)
	})

	It("keeps its state for as long as the keys stay, through a load that fails", func() {
		n.Must("get", "a:1")
		Expect(os.WriteFile(n.File("dump.rdb"), []byte("REDIS0099"), 0o600)).To(Succeed())
		for _, command := range []string{"debug reload nosave noflush", "debug reload nosave"} {
			Expect(n.Do(words(command)...)).To(failWith("ERR"))
			if strings.HasSuffix(command, "noflush") || n.Do("dbsize") != "0" {
				Expect(n.Do("mget", "a:1", "a:2")).To(Equal("[x! x!]"))
			}
			Expect(n.Status("a:")).To(HaveKeyWithValue("version", "1"))
		}
	})

	It("drops its state with the keys, for data that has no versions", func() {
		plain := rig.StartPlain()
		plain.Must("set", "a:1", "plain")
		n.Follow(plain)
		Expect(send(n.Conn, "get a:1; kvolve.status")).To(Equal(words("plain []")))
	})
})

var _ = It("FLUSHALL in an AOF keeps the versions", func() {
	n := rig.Start(rig.Lazy, rig.AOF)
	n.Install(exclaimA)
	n.Must("flushall")
	n.Restart()
	Expect(n.Status("a:")).To(HaveKeyWithValue("version", "1"))
})

var _ = DescribeTable("A writable replica's own key gives one answer throughout", func(primaryKeys, state string) {
	primary := rig.Start(rig.Lazy)
	replica := primary.Replica("replica-read-only no", "appendonly yes")
	must(primary.Conn, primaryKeys)
	must(replica.Conn, "set a:own 1; select 2; set a:own 10; select 0")
	primary.Install(update("a:", 0, 1, `rename: "b:", up: [{jq: "tonumber + 1"}]`))
	primary.Install(update("c:", 0, 1, `up: [{jq: error}]`))
	expectOwnKeys := func() {
		GinkgoHelper()
		Expect(send(replica.Conn, "mget b:own a:own; select 2; get b:own; select 0")).To(Equal([]string{"[2 (nil)]", "OK", "11", "OK"}))
	}
	replica.CatchUp(primary)
	expectOwnKeys()
	sweepUntil(primary.Conn, "b:", "done")
	Eventually(stateOf(primary.Conn, "c:")).Should(Equal(state))
	replica.CatchUp(primary)
	expectOwnKeys()
	Eventually(replica.Info).WithArguments("aof_rewrite_in_progress").Should(Equal("0"))
	replica.Must("debug", "loadaof")
	expectOwnKeys()
},
	Entry("when the primary finishes", "set a:1 1", "done"),
	Entry("when the primary has no keys", "ping", "done"),
	Entry("when a later update is held up", "set a:1 1; set c:1 x", "blocked"),
)

var _ = It("The log and INFO tell of a server that is newer than any tested", func() {
	if !rig.StartPlain().MovesAtomically() {
		Skip("an old server lacks what its changed version would promise")
	}
	n, version := rig.StartFromTheFuture(server.Options{})
	Expect(n.Log()).To(ContainSubstring(version + " is newer than any server"))
	Expect(n.Count("kvolve_untested_server")).To(Equal(1))
})
