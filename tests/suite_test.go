// Package tests checks the module through go-redis, against real servers.
package tests

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

func TestModule(t *testing.T) { rig.RunSuite(t, "The module") }

// update spells a spec with one update. fields is the rest of it, in YAML's flow style.
func update(prefix string, from, to int, fields string) string {
	return fmt.Sprintf("updates:\n  - {prefix: %q, from: %d, to: %d, %s}\n", prefix, from, to, fields)
}

// exclaim appends a "!", so a value shows how often it was transformed.
const exclaim = `up: [{jq: '. + "!"'}], down: [{jq: 'rtrimstr("!")'}]`

// Specs that many tests share.
var (
	exclaimA    = update("a:", 0, 1, exclaim)
	renameAToB  = update("a:", 0, 1, `rename: "b:"`)
	exclaimAToB = update("a:", 0, 1, `rename: "b:", `+exclaim)
	// incrementAToB fails on a value that is no number.
	incrementAToB = update("a:", 0, 1, `rename: "b:", up: [{jq: "tonumber + 1"}], down: [{jq: "tonumber - 1"}]`)
)

func example(path string) string { return rig.Read(server.Path("examples", path)) }

func ordersPlugin() []string {
	return []string{"PLUGIN", "orders.so", rig.Read(server.Built("plugins/orders.so"))}
}

const (
	oldOrder = `{"order":{"orderItems":[{"product":"Cookies","price":19.99}]}}`
	newOrder = `{"order":{"orderItems":[{"product":"Cookies","discountedPrice":16.99,"fullPrice":19.99}]}}`
)

// failWith matches an error reply by its code and some of its words.
func failWith(code string, words ...string) types.GomegaMatcher {
	matchers := []types.GomegaMatcher{HavePrefix("-" + code)}
	for _, word := range words {
		matchers = append(matchers, ContainSubstring(word))
	}
	return And(matchers...)
}

func words(command string) []string { return strings.Fields(command) }

// send runs commands that are separated by semicolons, and returns their replies.
func send(c rig.Conn, commands string) (replies []string) {
	for command := range strings.SplitSeq(commands, ";") {
		replies = append(replies, c.Do(words(command)...))
	}
	return replies
}

// must is send for commands that have to succeed.
func must(c rig.Conn, commands string) {
	GinkgoHelper()
	for command := range strings.SplitSeq(commands, ";") {
		c.Must(words(command)...)
	}
}

func blockedClients(c rig.Conn) func() int {
	return func() int { return c.Count("blocked_clients") }
}

func stateOf(c rig.Conn, prefix string) func() string {
	return func() string { return c.Status(prefix)["state"] }
}

// sweepUntil leaves the sweep running at full speed.
func sweepUntil(c rig.Conn, prefix, state string) {
	GinkgoHelper()
	c.Must("config", "set", "kvolve.sweep-percent", "100")
	Eventually(stateOf(c, prefix)).Should(Equal(state))
}

// startOver forgets all keys and versions.
func startOver(c rig.Conn) {
	GinkgoHelper()
	c.Must("flushall")
	Eventually(c.Do).WithArguments("kvolve.reset").Should(Equal("OK"))
}

// allStrings returns the answer to a GET of each listed key.
func allStrings(c rig.Conn) map[string]string {
	found := map[string]string{}
	for _, name := range c.Strings("keys", "*") {
		found[name] = c.Do("get", name)
	}
	return found
}

var seedsToRun = rig.Setting("KVOLVE_SEEDS", 2)
