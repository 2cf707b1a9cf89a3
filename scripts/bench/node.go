package main

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"time"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/meter"
	"kvolve/tests/server"
)

// Lines of redis.conf.
const (
	noSweep      = "kvolve.sweep-percent 0"
	allowPlugins = "kvolve.enable-plugins yes"
)

// node is a running server, and a connection that controls it.
type node struct {
	*server.Server
	conn *client.Conn
}

func (l *lab) plain(data dataset, config ...string) *node {
	return l.start(data, server.Options{Plain: true, Config: config})
}

func (l *lab) module(data dataset, config ...string) *node {
	return l.start(data, server.Options{Config: config})
}

func (l *lab) start(data dataset, options server.Options) *node {
	var cores []string
	for _, core := range l.serverCores {
		cores = append(cores, strconv.Itoa(core))
	}
	options.Launcher = []string{"taskset", "-c", strings.Join(cores, ",")}
	return l.launch(data, options)
}

// replica runs on the load's core, so that it does not hold its primary up.
func (l *lab) replica(primary *node) *node {
	n := l.launch(noData, server.Options{Plain: primary.Plain, Config: primary.Config})
	n.do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
	repeatWhile(20*time.Millisecond, func() bool { return n.info("replication")["master_link_status"] != "up" })
	primary.awaitReplica()
	return n
}

// awaitReplica returns once the replica has applied all that came before.
func (n *node) awaitReplica() {
	n.do("SET", "marker", "")
	n.do("DEL", "marker")
	expect("replicas in step", n.do("WAIT", "1", "0"), "1")
}

func (l *lab) launch(data dataset, options server.Options) *node {
	s, err := server.New(options)
	check(err)
	if data.build != nil {
		check(os.Link(l.snapshot(data), s.File("dump.rdb")))
	}
	n := &node{Server: s}
	n.run()
	expect("keys loaded", n.size(), data.keys)
	// Redis 8.0 grows its table while it loads, and may not be through.
	repeatWhile(100*time.Millisecond, n.rehashing)
	return n
}

// run returns the seconds until the server is ready.
func (n *node) run() float64 {
	start := time.Now()
	check(n.Run())
	took := time.Since(start)
	n.conn = n.dial()
	return took.Seconds()
}

func (n *node) dial() *client.Conn {
	conn, err := client.Dial(n.Port)
	check(err)
	return conn
}

func (n *node) remove() { check(errors.Join(n.conn.Close(), n.Remove())) }

func (n *node) do(args ...string) string {
	reply, _, err := n.conn.Do(args...)
	check(err)
	return reply
}

// list runs a command whose reply is an array of strings.
func (n *node) list(args ...string) []string {
	items, err := client.Strings(n.do(args...))
	check(err)
	return items
}

// timed returns the seconds that a client waits for a command.
func (n *node) timed(args ...string) float64 {
	_, took, err := n.conn.Do(args...)
	check(err)
	return took.Seconds()
}

func (n *node) size() int { return number(n.do("DBSIZE")) }

func (n *node) rehashing() bool {
	return strings.Contains(n.do("DEBUG", "HTSTATS", "0"), "rehashing target")
}

func (n *node) pool(size int) *client.Pool {
	pool, err := client.NewPool(n.Port, size)
	check(err)
	return pool
}

// each sends the requests that add makes for 0 to count-1, in order.
func (n *node) each(count int, add func(s *client.Stream, i int)) {
	const batch = 10_000
	pool := n.pool(1)
	defer pool.Close()
	var stream client.Stream
	for i := range count {
		if add(&stream, i); stream.Len() >= batch || i == count-1 {
			check(pool.Run(&stream, batch))
			stream.Reset()
		}
	}
}

// cpu first lets the server fall asleep, which brings its clock up to date.
func (n *node) cpu() time.Duration {
	time.Sleep(200 * time.Microsecond)
	used, err := meter.CPU(n.PID())
	check(err)
	return used
}

func (n *node) resident() int {
	bytes, err := meter.Resident(n.PID())
	check(err)
	return bytes
}

// counter returns a field of INFO kvolve.
func (n *node) counter(name string) int { return n.info("kvolve").number("kvolve_" + name) }

// pending fails if a key did, since the update would then never finish.
func (n *node) pending() bool {
	fields := n.info("kvolve")
	expect("failed keys", fields.number("kvolve_failed_keys"), 0)
	return fields.number("kvolve_pending_updates") > 0
}

func (n *node) setSweep(percent string) { n.do("CONFIG", "SET", "kvolve.sweep-percent", percent) }

// sweep finishes the pending updates at full speed.
func (n *node) sweep() { n.sweepAt("100") }

func (n *node) sweepAt(percent string) {
	n.setSweep(percent)
	repeatWhile(20*time.Millisecond, n.pending)
}

// repeatWhile gives up on a server that gets nowhere.
func repeatWhile(pause time.Duration, condition func() bool) {
	for deadline := time.Now().Add(20 * time.Minute); condition(); time.Sleep(pause) {
		expect("waited too long", time.Now().After(deadline), false)
	}
}
