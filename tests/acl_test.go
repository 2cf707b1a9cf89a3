package tests

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

func userOf(n *rig.Node, name, rules string) rig.Conn {
	GinkgoHelper()
	n.Must(words("acl setuser " + name + " on >password " + rules)...)
	return n.ConnectWith(redis.Options{Username: name, Password: "password"})
}

var _ = DescribeTableSubtree("Authentication and ACLs", func(defaultRules string) {
	var n, replica *rig.Node
	BeforeEach(func() {
		n = rig.Start(rig.Lazy)
		must(n.Conn, "mset a:1 1 a:2 2 a:bad secret hidden 1; rpush list 1")
		replica = n.Replica()
		n.Install(incrementAToB)
		replica.CatchUp(n)
		for _, node := range []*rig.Node{n, replica} {
			node.Conn = userOf(node, "admin", "+@all ~*")
			node.Must(words("acl setuser default " + defaultRules)...)
		}
	})

	It("let a narrow user read migrated keys, and no more", func() {
		for _, node := range []*rig.Node{replica, n} {
			reader := userOf(node, "reader", "+get ~b:*")
			Expect(reader.Do("get", "b:1")).To(Equal("2"))
			Expect(reader.Do("get", "b:bad")).To(And(failWith("NOTMIGRATED"), Not(ContainSubstring("secret"))))
			Expect(send(reader, "get a:2; get a:bad; strlen b:2; strlen b:bad; keys *; scan 0; kvolve.status; kvolve.failures")).To(HaveEach(failWith("NOPERM")))
			Expect(node.Do("acl", "log")).To(ContainSubstring("object:strlen"))
		}
	})

	It("let a user overwrite only what it may", func() {
		Expect(send(userOf(n, "reader", "+@all %R~b:*"), "set b:1 9; del b:bad")).To(HaveEach(failWith("NOPERM")))
		Expect(send(userOf(n, "writer", "+set +del %W~b:*"), "set b:2 9; del b:bad")).To(Equal(words("OK 1")))
		Expect(n.Do("mget", "b:1", "b:2", "b:bad")).To(Equal("[2 9 (nil)]"))
	})

	It("hold inside scripts", func() {
		scripter := userOf(n, "scripter", "+eval +set ~b:*")
		Expect(scripter.Do("eval", "return redis.call('set', 'b:1', 9)", "0")).To(Equal("OK"))
		Expect(scripter.Do("eval", "return redis.call('del', 'b:2')", "0")).To(HavePrefix("-"))
		Expect(n.Do("mget", "b:1", "b:2")).To(Equal("[9 3]"))
	})

	It("hold for SORT's patterns", func() {
		for _, node := range []*rig.Node{replica, n} {
			Expect(userOf(node, "sorter", "+sort_ro ~list").Do("sort_ro", "list", "get", "b:*")).To(HavePrefix("-"))
			Expect(userOf(node, "wide", "+sort_ro ~*").Do("sort_ro", "list", "get", "b:*")).To(Equal("[2]"))
		}
	})

	It("cannot be passed by sending our internal commands", func() {
		reader := userOf(n, "reader", "+get +kvolve.run +kvolve.apply +kvolve.work ~b:*")
		Expect(send(reader, "kvolve.runas read b:1 get b:1 hidden; kvolve.run write b:1 del b:1 b:1; kvolve.runas list keys *")).To(HaveEach(failWith("NOPERM")))
		Expect(send(n.Conn, "kvolve.runas read b:1 del b:1 b:1; kvolve.runas list flushall; kvolve.runas write x flushall; kvolve.runas read get; "+
			"kvolve.runas read x watch x x; kvolve.apply x; kvolve.work")).To(HaveEach(failWith("ERR", "internal")))
		Expect(n.Do("kvolve.runas", "conn", "config", "set", "maxmemory", "1")).To(HavePrefix("-"))
		Expect(n.Do("mget", "b:1", "hidden")).To(Equal("[2 1]"))
	})

	It("keep installing to administrators of the keys", func() {
		spec := update("hidden", 0, 1, exclaim)
		Expect(userOf(n, "app", "+@all -@admin ~*").Update(spec)).To(failWith("NOPERM"))
		Expect(userOf(n, "app", "+@all -@admin ~*").Do("kvolve.reset")).To(failWith("NOPERM"))
		Expect(userOf(n, "narrow", "+@all ~b:*").Update(spec)).To(failWith("NOPERM"))
		userOf(n, "deployer", "+kvolve.update ~hidden*").Install(spec)
	})

	It("list only the failures that a user may name", func() {
		Expect(n.Do("get", "b:bad")).To(failWith("NOTMIGRATED"))
		Expect(userOf(n, "other", "+kvolve.failures ~other:*").Do("kvolve.failures")).To(Equal("[]"))
		Expect(n.Do("kvolve.failures")).To(ContainSubstring("key:a:bad"))
	})

	It("shut out an old client that logs in through HELLO", func() {
		Expect(n.Connect().Do(words("hello 3 auth admin wrong setname kvolve:a:@0")...)).To(failWith("WRONGPASS"))
		Expect(n.Connect().Do(words("hello 3 auth admin password setname kvolve:a:@0")...)).To(failWith("WRONGVERSION"))
		Expect(userOf(n, "named", "+client|setname").Do("client", "setname", "kvolve:a:@0")).To(failWith("WRONGVERSION"))
	})

	if defaultRules != "nopass" {
		It("tell a stranger nothing", func() {
			Expect(send(n.Connect(), "get b:1; get b:bad; del b:2; keys *; client setname kvolve:a:@0; hello 3 setname kvolve:a:@0; kvolve.connect a: 0; "+
				"kvolve.status; kvolve.runas read b:1 get b:1 b:1; kvolve.runas list keys *")).To(HaveEach(failWith("NOAUTH")))
			Expect(n.Do("get", "b:2")).To(Equal("3"))
		})
	}
	if defaultRules == ">password" {
		It("serve the default user once it has logged in", func() {
			if !n.IsRedis70() {
				n.Must(words("acl setuser default -@all +@read +@write")...)
			}
			Expect(send(n.ConnectWith(redis.Options{Password: "password"}), "keys b:1; del b:bad; get b:1")).To(Equal(words("[b:1] 1 2")))
		})
	}
},
	Entry("with an open default user", "nopass"), Entry("with a password", ">password"), Entry("with the default user off", "off"),
)
