package remote

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// pageSize bounds one SCAN, and one read of a container, so that none stalls the server.
const pageSize = 1000

// Keyspace is one database of one server.
type Keyspace struct {
	Node *Node
	DB   int
	Size int64
}

// Keyspaces lists the databases that hold keys.
func (n *Node) Keyspaces() (all []Keyspace, err error) {
	info, err := n.info("keyspace")
	for name, counts := range info {
		size := pairs(strings.ReplaceAll(counts, ",", " "), "=")["keys"]
		all = append(all, Keyspace{n, int(integer(strings.TrimPrefix(name, "db"))), integer(size)})
	}
	slices.SortFunc(all, func(a, b Keyspace) int { return cmp.Compare(a.DB, b.DB) })
	return all, err
}

// integer is 0 for a field that the server left out.
func integer(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// Pages yields every key's name, a page at a time.
func (k Keyspace) Pages() iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		for cursor := uint64(0); ; {
			names, next, err := k.Node.client(k.DB).Scan(background, cursor, "", pageSize).Result()
			if cursor = next; !yield(names, k.Node.explain(err)) || cursor == 0 {
				return
			}
		}
	}
}

// send runs a pipeline. It leaves error replies to the commands that got them.
func (k Keyspace) send(queue func(redis.Pipeliner)) error {
	pipeline := k.Node.client(k.DB).Pipeline()
	queue(pipeline)
	commands, _ := pipeline.Exec(background)
	for _, command := range commands {
		if _, replied := errors.AsType[redis.Error](command.Err()); command.Err() != nil && !replied {
			return k.Node.explain(command.Err())
		}
	}
	return nil
}

// Exist reports for each name whether a key has it.
func (k Keyspace) Exist(names []string) ([]bool, error) {
	replies, exist := make([]*redis.IntCmd, len(names)), make([]bool, len(names))
	err := k.send(func(pipeline redis.Pipeliner) {
		for i, name := range names {
			replies[i] = pipeline.Exists(background, name)
		}
	})
	for i, reply := range replies {
		refusal := k.Node.explain(reply.Err())
		if Code(refusal) == notMigrated {
			exist[i] = true
		} else {
			exist[i], err = reply.Val() > 0, cmp.Or(err, refusal)
		}
	}
	return exist, err
}
