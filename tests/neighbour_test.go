package tests

import (
	"context"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

// loadNeighbour builds the other module, and returns the setting that loads it.
func loadNeighbour() string {
	built := filepath.Join(GinkgoT().TempDir(), "neighbour.so")
	Expect(exec.Command("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", built, "testdata/neighbour.c").CombinedOutput()).To(BeEmpty())
	return "loadmodule " + built
}

var _ = It("Another module that hears of a new key first may ask about it", func() {
	load := loadNeighbour()
	lazy, eager := rig.Start(rig.Lazy, load), rig.Start(load)
	replica := lazy.Replica(load)
	send(lazy.Conn, "mset a:old x a:older x a:oldest x gone x; neighbour.created")
	lazy.Install(update("a:", 0, 1, `up: [{type: string, jq: '. + "!"'}, {type: list, jq: '. + ["!"]'}]`))
	send(eager.Conn, "mset a:old x! a:older x! a:oldest x! gone x; neighbour.created")
	created := func(n *rig.Node) int {
		count, err := strconv.Atoi(n.Do("neighbour.created"))
		Expect(err).NotTo(HaveOccurred())
		return count
	}
	lazy.Must("get", "a:old")
	byMigration := created(lazy)

	for _, commands := range []string{
		"set a:1 new; get a:1",
		"append a:2 new; get a:2",
		"rpush a:3 new; lrange a:3 0 -1",
		"del a:old; setrange a:old 0 new; get a:old",
		"set plain new; rename plain a:4; get a:4",
		"multi; set plain new; renamenx plain a:5; mset a:6 new a:7 new; exec; mget a:5 a:6 a:7",
		"eval redis.call('rename','a:7','a:8') 0; get a:8",
		"rename missing a:9; copy a:1 a:9; get a:9",
		"neighbour.forget gone; rpush a:10 new; lrange a:10 0 -1",
	} {
		Expect(send(lazy.Conn, commands)).To(Equal(send(eager.Conn, commands)), commands)
	}
	Expect(created(lazy) - byMigration).To(Equal(created(eager)))
	Expect(lazy.Do("mget", "a:older", "a:oldest")).To(Equal("[x! x!]"))
	expectAgreement(lazy, replica)
})

var _ = Describe("Another module", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		load := loadNeighbour()
		n = rig.Start(rig.Lazy, load)
		replica = n.Replica(load)
		send(n.Conn, "mset a:1 x a:2 x")
		n.Install(exclaimA)
		replica.CatchUp(n)
	})

	It("gets migrated keys from its calls", func() {
		Expect([]string{replica.Do("neighbour.get", "a:1"), n.Do("neighbour.get", "a:1")}).To(HaveEach("x!"))
	})

	It("finds a key migrated that its command does not declare", func() {
		Expect(n.Do("neighbour.undeclared", "a:1")).To(Equal("2"))
	})

	It("may block its client on a key that is not yet migrated", func() {
		if replica.IsRedis70() {
			Expect(replica.Do("neighbour.length", "a:1")).To(failWith("NOTMIGRATED", "another module"))
		} else {
			Expect(replica.Do("neighbour.length", "a:1")).To(Equal("2"))
		}
		Expect(n.Do("neighbour.length", "a:1")).To(Equal("2"))
		expectAgreement(n, replica)
	})

	It("may overwrite the stack between a waiting client's command and its reply", func() {
		n.Must("config", "set", "kvolve.large-value-bytes", "512")
		large := strings.Repeat("x", 5000)
		n.Must("set", "b:1", large)
		n.Install(update("b:", 0, 1, exclaim))
		Expect(send(n.Conn, "neighbour.scribble; get b:1")).To(HaveExactElements("OK", large+"!"))
	})

	It("may log clients in as users of its own", func() {
		c := n.Connect()
		replies := send(c, "neighbour.login; get a:1; del a:2; set a:2 new")
		Expect(replies[:3]).To(HaveExactElements("OK", "x!", failWith("NOPERM")))
		if n.IsRedis70() {
			Expect(replies[3]).To(failWith("NOPERM", "a user that a module has made"))
		} else {
			Expect([]string{replies[3], c.Do("get", "a:2")}).To(Equal(words("OK new")))
		}
	})
})

var _ = DescribeTable("An index and a subscriber follow a migration", func(fields, index, events string) {
	load := loadNeighbour()
	n := rig.Start(rig.Lazy, load, "notify-keyspace-events Kg")
	replica := n.Replica(load)
	for _, node := range []*rig.Node{n, replica} {
		node.Must("neighbour.index")
	}
	n.Must("hset", "a:1", "f", "x")
	subscriber := n.Client(redis.Options{}).PSubscribe(context.Background(), "__keyspace@0__:*")
	Expect(subscriber.Receive(context.Background())).To(BeAssignableToTypeOf(&redis.Subscription{}))
	n.Install(update("a:", 0, 1, fields))
	replica.CatchUp(n)
	send(replica.Conn, "exists a:1; exists b:1")
	Expect([]string{n.Do("neighbour.index"), replica.Do("neighbour.index")}).To(HaveEach("[a:1 x]"))

	expectAgreement(n, replica)
	Expect([]string{n.Do("neighbour.index"), replica.Do("neighbour.index")}).To(HaveEach(index))
	n.Must("publish", "__keyspace@0__:", "end")
	var heard []string
	for message := range subscriber.Channel() {
		if message.Payload == "end" {
			break
		}
		heard = append(heard, message.Payload+" "+strings.TrimPrefix(message.Channel, "__keyspace@0__:"))
	}
	Expect(strings.Join(heard, ", ")).To(Equal(events))
},
	Entry("that rewrites", `up: [{jq: '.f += "!"'}]`, "[a:1 x!]", "restore a:1"),
	Entry("that renames", `rename: "b:"`, "[b:1 x]", "rename_from a:1, rename_to b:1"),
	Entry("that does both", `rename: "b:", up: [{jq: '.f += "!"'}]`, "[b:1 x!]", "rename_from a:1, rename_to b:1, restore b:1"),
	Entry("that changes the type", `up: [{jq: .f, as: string}]`, "[]", "del a:1, restore a:1"),
	Entry("that drops", `rename: "b:", up: [{jq: drop}]`, "[]", "del a:1"),
	Entry("that sets a TTL", `up: [{ttl: 1h}]`, "[a:1 x]", "expire a:1"),
)

var _ = DescribeTable("An index has each document once after a rename with a step", func(config, step, index string) {
	load := loadNeighbour()
	n := rig.Start(rig.Lazy, load, config)
	replica := n.Replica(load)
	for _, node := range []*rig.Node{n, replica} {
		node.Must("neighbour.index")
	}
	must(n.Conn, "hset a:1 f x g y; hset a:2 f x g y")
	if n.Dialect().FieldsExpire {
		must(n.Conn, "hpexpireat a:2 4102444800123 fields 1 f")
	}
	n.Install(update("a:", 0, 1, `rename: "b:", up: [`+step+`]`))
	expectAgreement(n, replica)
	Expect([]string{n.Do("neighbour.index"), replica.Do("neighbour.index")}).To(HaveEach(index))
},
	Entry(nil, "", `{jq: '.f += "!"'}`, "[b:1 x! b:2 x!]"), Entry(nil, rig.AllLarge, `{jq: '.f += "!"'}`, "[b:1 x! b:2 x!]"),
	Entry(nil, "", `{jq: "[.[]]", as: list}`, "[]"), Entry(nil, rig.AllLarge, `{jq: "[.[]]", as: list}`, "[]"),
)

var _ = Describe("A command that declares only its first key", func() {
	var n, replica *rig.Node
	BeforeEach(func() {
		load := loadNeighbour()
		n = rig.Start(rig.Lazy, load)
		replica = n.Replica(load)
		must(n.Conn, "mset a:1 1 a:2 99 a:3 bad")
	})

	It("finds them all if it is of a bundled module", func() {
		n.Install(incrementAToB)
		replica.CatchUp(n)
		Expect([]string{replica.Do(words("json.mget b:1 b:2 .")...), n.Do(words("json.mget b:1 b:2 .")...)}).To(HaveEach("[1 3]"))
		Expect(n.Do(words("json.mget b:1 b:3 .")...)).To(failWith("NOTMIGRATED", `"b:3"`))
	})

	It("finds them on the old view too", func() {
		n.Install(rollingAToB)
		Expect(n.Do("get", "a:2")).To(Equal("99"))
		Expect(send(n.Conn, "json.mget a:1 a:2 a:3 a:1; json.mget other a:2 .")).To(Equal([]string{"[1 2 3]", "[0 2]"}))
	})

	It("finds the others migrated if it is unknown, or is refused", func() {
		n.Install(incrementAToB)
		replica.CatchUp(n)
		Expect(replica.Do(words("neighbour.mget other b:2 .")...)).To(failWith("NOTMIGRATED"))
		Expect(send(n.Conn, "neighbour.mget other b:2 .; neighbour.mget b:1 b:3 .")).To(HaveExactElements("[0 3]", failWith("NOTMIGRATED", `"b:3"`)))
	})

	It("is refused on the old view if it is unknown, and another argument may be a key", func() {
		n.Install(rolling(exclaimA))
		Expect(send(n.Conn, "neighbour.mget other a:2 .; neighbour.get a:2")).To(HaveEach(failWith("NOTMIGRATED", "cannot tell")))
		Expect(send(n.Conn, "client setname kvolve:a:@1; neighbour.mget a:1 a:2 .; neighbour.get a:3")).To(Equal([]string{"OK", "[2 3]", "bad!"}))
	})
})
