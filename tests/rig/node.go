// Package rig gives each Ginkgo spec real servers of its own. When the spec
// ends, it checks that none of them crashed or logged an internal error.
package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/cgo/dialect"
	"kvolve/tests/server"
)

// Lines of redis.conf that many specs need.
const (
	Lazy  = "kvolve.sweep-percent 0"
	Eager = "kvolve.sweep-percent 100"
	// AllLarge has every key but the tiniest migrated in the background, one element at a time.
	AllLarge = "kvolve.large-value-bytes 1"
	// NoFastPaths has Go decide what C would.
	NoFastPaths = "kvolve.fast-paths no"
	Plugins     = "kvolve.enable-plugins yes"
	AOF         = "appendonly yes\nappendfsync always"
)

type silent struct{}

func (silent) Printf(context.Context, string, ...any) {}

// RunSuite runs a package's specs.
func RunSuite(t *testing.T, description string) {
	redis.SetLogger(silent{})
	RegisterFailHandler(Fail)
	// A wait that runs out should mean a fault, however busy the machine is.
	SetDefaultEventuallyTimeout(time.Duration(Setting("KVOLVE_PATIENCE", 180)) * time.Second)
	SetDefaultEventuallyPollingInterval(5 * time.Millisecond)
	RunSpecs(t, description)
}

// Node is a server and one connection to it.
type Node struct {
	*server.Server
	Conn
	killed, keptConnected bool
}

// Start runs a server with the module.
func Start(config ...string) *Node {
	GinkgoHelper()
	return StartWith(server.Options{Config: config})
}

// StartPlain runs a server without the module.
func StartPlain(config ...string) *Node {
	GinkgoHelper()
	return StartWith(server.Options{Plain: true, Config: config})
}

// StartWith runs any server.
func StartWith(options server.Options) *Node {
	GinkgoHelper()
	n := Prepare(options)
	n.Up()
	return n
}

// Prepare makes a node that is not running.
func Prepare(options server.Options) *Node {
	GinkgoHelper()
	s, err := server.New(options)
	Expect(err).NotTo(HaveOccurred())
	n := &Node{Server: s, killed: true}
	DeferCleanup(n.finish)
	return n
}

func (n *Node) finish() {
	log, running := n.Log(), n.Running()
	Expect(n.Remove()).To(Succeed())
	crash := max(strings.Index(log, "BUG REPORT START"), strings.Index(log, "internal error, please"), strings.Index(log, "== CRITICAL =="))
	if crash >= 0 {
		// Only a spec's first failure is shown, and that is often a consequence of this one.
		GinkgoWriter.Printf("The log of %s has:\n%.12000s\n", n.Addr(), log[max(crash-1500, 0):])
		Fail(fmt.Sprintf("the server at %s is unwell:\n%.1500s", n.Addr(), log[crash:]))
	}
	if !running && !n.killed || CurrentSpecReport().Failed() {
		GinkgoWriter.Printf("The log of %s ends:\n%s\n", n.Addr(), log[max(len(log)-2500, 0):])
	}
	Expect(running || n.killed).To(BeTrue(), "the server at %s has died", n.Addr())
}

// Up runs a node that is not running, and connects to it.
func (n *Node) Up() {
	GinkgoHelper()
	Expect(n.Run()).To(Succeed())
	n.killed = false
	if !n.keptConnected {
		n.Reconnect()
	}
}

// Crash is kill -9.
func (n *Node) Crash() {
	n.killed = true
	n.Kill()
}

// Down shuts the node down in good order.
func (n *Node) Down() {
	n.killed = true
	n.Stop()
}

// Restart is Crash and Up.
func (n *Node) Restart() {
	GinkgoHelper()
	n.Crash()
	n.Up()
}

// Reconnect replaces the node's own connection.
func (n *Node) Reconnect() { n.Conn = n.Connect() }

// KeepConnected has the node's own connection redial and repeat a command, for a Sentinel kills all clients of a node whose role it changes.
func (n *Node) KeepConnected() {
	n.Conn, n.keptConnected = Conn{n.Client(redis.Options{})}, true
}

// Connect opens another connection, in RESP3.
func (n *Node) Connect() Conn { return n.ConnectWith(redis.Options{}) }

// ConnectWith opens another connection. It is made by its first command.
func (n *Node) ConnectWith(options redis.Options) Conn {
	options.MaxRetries = -1
	return Conn{n.Client(options).Conn()}
}

// Dial opens a bare socket.
func (n *Node) Dial() net.Conn {
	GinkgoHelper()
	socket, err := new(net.Dialer).DialContext(context.Background(), "tcp", n.Addr())
	Expect(err).NotTo(HaveOccurred())
	return socket
}

// Client returns a go-redis client with a pool, which lasts as long as the spec.
func (n *Node) Client(options redis.Options) *redis.Client {
	options.Addr, options.DisableIdentity, options.ReadTimeout = n.Addr(), true, time.Minute
	client := redis.NewClient(&options)
	DeferCleanup(func() { _ = client.Close() })
	return client
}

// Must runs a command that has to succeed. For EXEC, so has each command of the transaction.
func (c Conn) Must(args ...string) string {
	GinkgoHelper()
	cmd := c.Cmd(args...)
	Expect(cmd.Err()).To(Or(Succeed(), MatchError(redis.Nil)), "%.200q", args)
	Expect(errorIn(cmd.Val())).To(Succeed(), "%.200q", args)
	return Spell(cmd)
}

func errorIn(reply any) (err error) {
	switch reply := reply.(type) {
	case error:
		return reply
	case []any:
		for _, item := range reply {
			err = errors.Join(err, errorIn(item))
		}
	}
	return err
}

// RewriteAOF begins a rewrite, unless one is under way.
func (c Conn) RewriteAOF() {
	GinkgoHelper()
	Expect(c.Do("bgrewriteaof")).To(MatchRegexp("rewriting (started|scheduled|already in progress)"))
}

// Install installs a spec.
func (c Conn) Install(spec string, options ...string) {
	GinkgoHelper()
	Expect(c.Update(spec, options...)).To(Equal("OK"))
}

// Update sends KVOLVE.UPDATE.
func (c Conn) Update(spec string, options ...string) string {
	return c.Do(append([]string{"kvolve.update", spec}, options...)...)
}

// Pending counts the pending updates.
func (c Conn) Pending() int { return c.Count("kvolve_pending_updates") }

// Sweep runs the sweep at full speed until nothing is pending, and turns it off.
func (c Conn) Sweep() {
	GinkgoHelper()
	c.Must("config", "set", "kvolve.sweep-percent", "100")
	Eventually(c.Pending).Should(BeZero(), func() string { return c.Do("kvolve.failures") })
	c.Must("config", "set", "kvolve.sweep-percent", "0")
}

// Status returns the fields of KVOLVE.STATUS for one prefix. It needs RESP3.
func (c Conn) Status(prefix string) map[string]string {
	GinkgoHelper()
	reply, err := c.Cmd("kvolve.status", prefix).Slice()
	Expect(err).NotTo(HaveOccurred())
	fields := map[string]string{}
	for name, value := range reply[0].(map[any]any) {
		fields[SpellValue(name)] = SpellValue(value)
	}
	return fields
}

// Fill sets the strings prefix0, prefix1 and so on to one value.
func (c Conn) Fill(prefix string, count int, value string) {
	GinkgoHelper()
	c.Must("eval", `for i = 0, ARGV[2] - 1 do redis.call('set', ARGV[1] .. i, ARGV[3]) end`, "0", prefix, strconv.Itoa(count), value)
}

// Setting returns one of CONFIG GET. It needs RESP3.
func (c Conn) Setting(name string) string {
	return strings.TrimSuffix(strings.TrimPrefix(c.Do("config", "get", name), "{"+name+":"), "}")
}

// Has reports whether the server has a command.
func (c Conn) Has(command string) bool { return c.Do("command", "info", command) != "["+Nil+"]" }

// IsRedis70 reports whether the server is Redis 7.0.
func (c Conn) IsRedis70() bool { return strings.HasPrefix(c.Info("redis_version"), "7.0.") }

// Dialect returns the server's traits.
func (c Conn) Dialect() dialect.Dialect { return dialect.Of(c.Info) }

// Read returns a file's contents.
func Read(path string) string {
	GinkgoHelper()
	contents, err := os.ReadFile(path)
	Expect(err).NotTo(HaveOccurred())
	return string(contents)
}

// Setting reads a number from the environment.
func Setting(name string, otherwise int) int {
	if n, err := strconv.Atoi(os.Getenv(name)); err == nil {
		return n
	}
	return otherwise
}
