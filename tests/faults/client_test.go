package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	. "github.com/onsi/gomega"
	"github.com/redis/go-redis/v9"

	"kvolve/tests/rig"
)

const (
	tags = 36
	// Nobody writes the cold keys, so they make work for the sweep.
	coldKeys   = 9000
	clientKeys = 200
	firstToken = "w0"
)

// world is what the clients share with the spec that breaks things.
type world struct {
	// nodes and sentinels are addresses. A cluster has no Sentinels.
	nodes, sentinels []string
	// An update is begun before it is sent, and confirmed once every node has it.
	begun, confirmed atomic.Int64
	// renaming holds off all commands, as shutting out old clients would. installing holds off overwrites.
	renaming, installing sync.RWMutex
	// slotMoves is odd while a slot moves, when a replica may lack its keys.
	slotMoves atomic.Int64
	stopped   atomic.Bool

	acknowledged, unsure, checked atomic.Int64
}

func coldKey(i int) string { return fmt.Sprintf("{%d}cold%d", i%tags, i) }

// client routes by itself, because a cluster client would repeat a write that may have happened.
type client struct {
	*world
	*rand.Rand
	id    int
	name  string
	conns map[string]*redis.Client
	// routes has the primary of each hash tag in a cluster, and primary the only one under Sentinel.
	routes    map[string]string
	primary   string
	histories [clientKeys]history
	tokens    int
}

func (c *client) key(i int) string { return fmt.Sprintf("{%d}client%d-%d", i%tags, c.id, i) }

func (c *client) send(addr string, commands ...[]string) (replies []string) {
	if c.conns[addr] == nil {
		c.conns[addr] = redis.NewClient(&redis.Options{Addr: addr, ClientName: c.name, MaxRetries: -1, DialerRetries: 1, PoolSize: 1, ReadTimeout: time.Minute})
	}
	sent, _ := c.conns[addr].Pipelined(context.Background(), func(p redis.Pipeliner) error {
		for _, args := range commands {
			p.Do(context.Background(), rig.Args(args...)...)
		}
		return nil
	})
	for _, cmd := range sent {
		replies = append(replies, rig.Spell(cmd.(*redis.Cmd)))
	}
	return replies
}

func failed(reply string) bool { return reply == rig.Closed || strings.HasPrefix(reply, "-") }

// do sends a command to the primary of its key. With wait, replicated says whether the replica has the write.
func (c *client) do(wait bool, args ...string) (reply string, replicated bool) {
	last, send := []string{"ping"}, c.sendToCluster
	if wait {
		last = []string{"wait", "1", "100"}
	}
	if len(c.sentinels) > 0 {
		send = c.sendBySentinel
	}
	reply, lastReply := send(args, last)
	if failed(reply) {
		Expect(reply).To(MatchRegexp(`^(\(closed\)|-(MOVED|ASK|CLUSTERDOWN|TRYAGAIN|LOADING|UNBLOCKED|READONLY))`), "%q", args)
		// Nothing tells a client when a node is back.
		time.Sleep(5 * time.Millisecond)
		return reply, false
	}
	return reply, lastReply == "1"
}

// doUntilAcknowledged is for a write that can be repeated.
func (c *client) doUntilAcknowledged(args ...string) {
	Eventually(func() bool {
		_, acknowledged := c.do(true, args...)
		return acknowledged
	}).Should(BeTrue(), "%q", args)
	c.acknowledged.Add(1)
}

// overwriting spells the command that leaves a string or a list with nothing but the value.
func overwriting(key string, list bool, value string) []string {
	if list {
		return []string{"eval", "redis.call('rpush', KEYS[1], ARGV[1]) return redis.call('ltrim', KEYS[1], -1, -1)", "1", key, value}
	}
	return []string{"set", key, value}
}

func (c *client) prefix() string { return prefixAt(int(c.confirmed.Load())) }

func (c *client) nextToken() string {
	c.tokens++
	return fmt.Sprint("w", c.tokens)
}

// Odd keys are lists, and even ones strings.
func (c *client) append(i int) {
	token, command := c.nextToken(), "append"
	if i%2 == 1 {
		command = "rpush"
	}
	_, acknowledged := c.do(true, command, c.prefix()+c.key(i), ","+token)
	c.histories[i].writes = append(c.histories[i].writes, write{token, acknowledged})
	if acknowledged {
		c.acknowledged.Add(1)
	} else {
		c.unsure.Add(1)
	}
}

func (c *client) overwrite(i int) {
	if !c.installing.TryRLock() {
		return
	}
	defer c.installing.RUnlock()
	token := c.nextToken()
	c.doUntilAcknowledged(overwriting(c.prefix()+c.key(i), i%2 == 1, token)...)
	c.histories[i] = history{int(c.confirmed.Load()), []write{{token, true}}}
}

// verify reports whether it got an answer to check.
func (c *client) verify(key string, list bool, h history) bool {
	oldest, args := int(c.confirmed.Load()), []string{"get", c.prefix() + key}
	if list {
		args = []string{"lrange", args[1], "0", "-1"}
	}
	value, _ := c.do(false, args...)
	if failed(value) {
		return false
	}
	Expect(h.check(value, oldest, int(c.begun.Load()))).To(Succeed(), "%s is %s", args[1], value)
	c.checked.Add(1)
	return true
}

var untouched = history{writes: []write{{firstToken, true}}}

// verifyOnAnyNode reaches the replicas too.
func (c *client) verifyOnAnyNode(key string) {
	oldest, moves, addr := int(c.confirmed.Load()), c.slotMoves.Load(), c.nodes[c.IntN(len(c.nodes))]
	// Outside a cluster READONLY is refused, and not needed.
	value := c.send(addr, []string{"readonly"}, []string{"get", c.prefix() + key})[1]
	Expect(value).NotTo(HavePrefix("-NOTMIGRATED"))
	if failed(value) || value == rig.Nil && (moves%2 == 1 || moves != c.slotMoves.Load()) {
		return
	}
	Expect(untouched.check(value, oldest, int(c.begun.Load()))).To(Succeed(), "%s is %s on %s", key, value, addr)
	c.checked.Add(1)
}

func (c *client) step() {
	c.renaming.RLock()
	defer c.renaming.RUnlock()
	switch i, choice := c.IntN(clientKeys), c.IntN(20); {
	case len(c.histories[i].writes) > longestHistory:
		c.overwrite(i)
	case choice < 6:
		c.append(i)
	case choice < 7:
		c.overwrite(i &^ 1)
	case choice < 13:
		c.verify(c.key(i), i%2 == 1, c.histories[i])
	default:
		c.verifyOnAnyNode(coldKey(c.IntN(coldKeys)))
	}
}
