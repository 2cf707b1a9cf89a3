// Package clients looks after the connections when an update lands: it shuts
// out those that expect an old format, and sees to commands that passed the
// filter before the update and have yet to run.
package clients

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/text"
)

// Client is one line of CLIENT LIST.
type Client struct {
	ID                  uint64
	Addr, Name, Command string
	User                cgo.User

	// argBytes is the size of the command that is read but has not finished.
	argBytes int
	db       int
	flags    string
	// queued counts the commands of an open transaction, and is -1 without one.
	queued int
	idle   time.Duration
}

// List returns the connections with the given IDs, or all of them.
func List(ctx cgo.Context, ids ...uint64) (list []Client) {
	args := []string{"client", "list"}
	if len(ids) > 0 {
		args = append(args, "id")
	}
	for _, id := range ids {
		args = append(args, strconv.FormatUint(id, 10))
	}
	for line := range strings.Lines(cgo.Text(ctx.Run(cgo.Local, args...))) {
		list = append(list, parse(line))
	}
	return list
}

// parse relies on the server to write numbers where they belong.
func parse(line string) (c Client) {
	for field := range strings.FieldsSeq(line) {
		switch name, value, _ := strings.Cut(field, "="); name {
		case "id":
			c.ID, _ = strconv.ParseUint(value, 10, 64)
		case "addr":
			c.Addr = value
		case "name":
			c.Name = value
		case "cmd":
			c.Command = value
		case "user":
			c.User = cgo.User(value)
		case "db":
			c.db, _ = strconv.Atoi(value)
		case "flags":
			c.flags = value
		case "argv-mem":
			c.argBytes, _ = strconv.Atoi(value)
		case "multi":
			c.queued, _ = strconv.Atoi(value)
		case "idle":
			seconds, _ := strconv.Atoi(value)
			c.idle = time.Duration(seconds) * time.Second
		}
	}
	return c
}

// MayHaveSent is for a filter that is not told its sender. A client keeps its command while it is blocked, and until it resumes.
func (c Client) MayHaveSent(args []string) bool {
	size := 0
	for _, arg := range args {
		size += len(arg)
	}
	return c.argBytes == size && !strings.ContainsAny(c.flags, "bu")
}

// NoTouch reports whether the client is in CLIENT NO-TOUCH mode.
func (c Client) NoTouch() bool { return strings.Contains(c.flags, "T") }

// Caches reports whether the client has CLIENT TRACKING on.
func (c Client) Caches() bool { return strings.Contains(c.flags, "t") }

// Blocked reports whether the client waits for anything.
func (c Client) Blocked() bool { return strings.Contains(c.flags, "b") }

// Replicates reports whether this is the link to a primary or a replica.
func (c Client) Replicates() bool { return strings.ContainsAny(c.flags, "MS") }

// resuming reports whether a postponed command is about to run, unfiltered.
func (c Client) resuming() bool {
	return cgo.Server.ResumesUnfiltered && strings.Contains(c.flags, "u") && c.argBytes > 0
}

// waitsForKey leaves out a postponed client, which CLIENT UNBLOCK would crash on.
// It may be asked only while writes run, when no command that pops is postponed.
func (c Client) waitsForKey() bool {
	return c.waitsNatively() || c.Blocked() && strings.HasPrefix(c.Command, "kvolve.run") && !strings.Contains(c.Command, "script")
}

// waitsNatively leaves out a stand-in, which park.Lot.Review sees to.
func (c Client) waitsNatively() bool {
	return c.Blocked() && (strings.HasPrefix(c.Command, "b") || strings.HasPrefix(c.Command, "xread"))
}

func (c Client) unblock(ctx cgo.Context) {
	ctx.Run(cgo.Local, "client", "unblock", strconv.FormatUint(c.ID, 10))
}

// close frees a client at once if it has a command in hand. Otherwise the
// server could still run that, and as the default user. This is not done for
// all, because each CLIENT KILL goes through every connection.
func (c Client) close(ctx cgo.Context) {
	if c.ID != ctx.ClientID() && (c.argBytes > 0 || strings.ContainsAny(c.flags, "bu")) {
		ctx.Run(cgo.Local, "client", "kill", "id", strconv.FormatUint(c.ID, 10))
	} else {
		cgo.Close(c.ID)
	}
}

// Describe names a few connections, for an error or the log.
func Describe(list []Client) string {
	const shown = 3
	var names []string
	for _, c := range list[:min(len(list), shown)] {
		names = append(names, text.Line(fmt.Sprintf("id=%d addr=%s user=%s name=%s", c.ID, c.Addr, c.User, c.Name)))
	}
	if len(list) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(list)-shown))
	}
	return strings.Join(names, ", ")
}

// Prune forgets the closed connections if there are pruneAt entries, and returns the next such size.
func Prune[V any](byClient map[uint64]V, pruneAt int) int {
	if len(byClient) < pruneAt {
		return pruneAt
	}
	maps.DeleteFunc(byClient, func(id uint64, _ V) bool { return !cgo.Connected(id) })
	return 2*len(byClient) + 16
}
