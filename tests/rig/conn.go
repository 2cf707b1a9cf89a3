package rig

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Replies as Do spells them.
const (
	Nil = "(nil)"
	// Closed means that the server has ended the connection.
	Closed = "(closed)"
)

// Conn is one connection. It never reconnects, unless it comes from KeepConnected.
type Conn struct {
	conn interface {
		Do(ctx context.Context, args ...any) *redis.Cmd
		Pipeline() redis.Pipeliner
	}
}

// Args converts a command for go-redis.
func Args(args ...string) []any {
	converted := make([]any, len(args))
	for i, arg := range args {
		converted[i] = arg
	}
	return converted
}

// Cmd runs a command, and leaves its reply to the caller.
func (c Conn) Cmd(args ...string) *redis.Cmd {
	return c.conn.Do(context.Background(), Args(args...)...)
}

// Do runs a command and spells its reply: a string as it is, a number in
// decimal, an error after a "-", an array as [a b] and a map as {k:v}.
func (c Conn) Do(args ...string) string { return Spell(c.Cmd(args...)) }

// Cmds sends commands in one write, and leaves their replies to the caller.
func (c Conn) Cmds(commands ...[]string) (sent []*redis.Cmd) {
	pipeline := c.conn.Pipeline()
	for _, args := range commands {
		sent = append(sent, pipeline.Do(context.Background(), Args(args...)...))
	}
	_, _ = pipeline.Exec(context.Background()) // Each command has its own error.
	return sent
}

// Pipeline sends commands in one write, and spells their replies.
func (c Conn) Pipeline(commands ...[]string) (replies []string) {
	for _, cmd := range c.Cmds(commands...) {
		replies = append(replies, Spell(cmd))
	}
	return replies
}

// Background runs a command that may block.
func (c Conn) Background(args ...string) <-chan string {
	reply := make(chan string, 1)
	go func() { reply <- c.Do(args...) }()
	return reply
}

// Strings runs a command whose reply is an array, and spells each element.
func (c Conn) Strings(args ...string) (items []string) {
	reply, _ := c.Cmd(args...).Slice()
	for _, item := range reply {
		items = append(items, SpellValue(item))
	}
	return items
}

// Info returns a field of INFO, or "".
func (c Conn) Info(field string) string {
	section := "default"
	if strings.HasPrefix(field, "kvolve_") {
		section = "kvolve"
	}
	_, rest, _ := strings.Cut(c.Do("info", section), "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

// Count returns a numeric field of INFO, or -1.
func (c Conn) Count(field string) int {
	n, err := strconv.Atoi(c.Info(field))
	if err != nil {
		return -1
	}
	return n
}

// Spell is Do's spelling of a finished command.
func Spell(cmd *redis.Cmd) string {
	var refusal redis.Error
	switch value, err := cmd.Result(); {
	case err == nil:
		return SpellValue(value)
	case errors.Is(err, redis.Nil):
		return Nil
	case errors.As(err, &refusal):
		return "-" + err.Error()
	}
	return Closed
}

// SpellValue is Do's spelling of a part of a reply.
func SpellValue(value any) string {
	var parts []string
	switch value := value.(type) {
	case nil:
		return Nil
	case error:
		return "-" + value.Error()
	case []any:
		for _, item := range value {
			parts = append(parts, SpellValue(item))
		}
		return "[" + strings.Join(parts, " ") + "]"
	case map[any]any:
		for key, item := range value {
			parts = append(parts, SpellValue(key)+":"+SpellValue(item))
		}
		slices.Sort(parts)
		return "{" + strings.Join(parts, " ") + "}"
	}
	return fmt.Sprint(value)
}
