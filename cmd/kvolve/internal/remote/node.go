package remote

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"kvolve/cgo/dialect"
	"kvolve/module/catalog"
)

// background is enough: every call has a timeout, and an interrupt leaves nothing to clean up.
var background = context.Background()

// Node is one server.
type Node struct {
	Address   string
	HasModule bool

	mode    string
	replica bool
	options redis.Options
	// clients has one for each database, so that a new connection selects the right one.
	clients map[int]*redis.Client
}

func newNode(options redis.Options) *Node {
	options.OnConnect = func(ctx context.Context, conn *redis.Conn) error {
		// Where the server has it, this keeps a rehearsal from making cold keys look hot.
		_ = conn.Do(ctx, "client", "no-touch", "on").Err()
		return nil
	}
	return &Node{Address: options.Addr, options: options, clients: map[int]*redis.Client{}}
}

// newNodeAt is for an address that another server gave.
func newNodeAt(address string, like redis.Options) *Node {
	like.Network, like.Addr, like.TLSConfig = "tcp", address, like.TLSConfig.Clone()
	// A certificate that was issued for the URL's name seldom lists addresses.
	host, _, _ := net.SplitHostPort(address)
	if config := like.TLSConfig; config != nil && (net.ParseIP(host) == nil || net.ParseIP(config.ServerName) != nil) {
		config.ServerName = host
	}
	return newNode(like)
}

func (n *Node) client(db int) *redis.Client {
	if n.clients[db] == nil {
		options := n.options
		options.DB = db
		n.clients[db] = redis.NewClient(&options)
		n.clients[db].AddHook(nameByHello{})
	}
	return n.clients[db]
}

func (n *Node) do(args ...any) (any, error) {
	reply, err := n.client(0).Do(background, args...).Result()
	return reply, n.explain(err)
}

// greet uses HELLO, which every ACL user may run.
func (n *Node) greet() error {
	reply, err := n.do("hello", "3")
	if err != nil {
		return err
	}
	hello := recordOf(reply)
	n.mode, n.replica = hello.text("mode"), hello.text("role") == "replica"
	n.HasModule = slices.ContainsFunc(records(hello["modules"]), func(module record) bool { return module.text("name") == "kvolve" })
	return nil
}

func (n *Node) requireModule() error {
	if !n.HasModule {
		return fmt.Errorf("%s has no KVolve module; add `loadmodule /path/to/kvolve.so` to its redis.conf, and restart it", n.Address)
	}
	return nil
}

// primaryAddress is "" if a replica does not tell.
func (n *Node) primaryAddress() string {
	info, _ := n.info("replication")
	if info["master_host"] == "" {
		return ""
	}
	return net.JoinHostPort(info["master_host"], info["master_port"])
}

func (n *Node) info(section string) (map[string]string, error) {
	text, err := n.client(0).Info(background, section).Result()
	return pairs(text, ":"), n.explain(err)
}

// pairs reads words such as id=7.
func pairs(text, separator string) map[string]string {
	fields := map[string]string{}
	for word := range strings.FieldsSeq(text) {
		if name, value, found := strings.Cut(word, separator); found {
			fields[name] = value
		}
	}
	return fields
}

// Setting returns a numeric setting, or the fallback if the server has none or does not tell.
func (n *Node) Setting(name string, fallback int64) int64 {
	if value, err := strconv.ParseInt(n.client(0).ConfigGet(background, name).Val()[name], 10, 64); err == nil {
		return value
	}
	return fallback
}

// Untested says in a sentence that the server is newer than any tested, or is "".
func (n *Node) Untested() string {
	// A user who may not run INFO gets no warning.
	info, _ := n.info("server")
	return dialect.Of(func(field string) string { return info[field] }).Untested
}

// Figures returns the fields of INFO kvolve.
func (n *Node) Figures() (map[string]int64, error) {
	info, err := n.info("kvolve")
	figures := map[string]int64{}
	for name, value := range info {
		figures[name] = integer(value)
	}
	return figures, err
}

// ClientNames returns the name of each application's connection, which may be "".
func (n *Node) ClientNames() (names []string, err error) {
	list, err := n.client(0).ClientList(background).Result()
	for line := range strings.Lines(list) {
		client := pairs(line, "=")
		if replicates := strings.ContainsAny(client["flags"], "SM"); !replicates && catalog.IsApplication(client["name"]) {
			names = append(names, client["name"])
		}
	}
	return names, n.explain(err)
}
