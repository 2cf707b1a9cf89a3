package tests

import (
	"slices"
	"strconv"
	"strings"
)

// form is how a template's commands are sent.
type form string

const (
	alone         form = "alone"
	inTransaction form = "in a transaction"
	inScript      form = "in a script"
)

// formsOf leaves out a transaction within a transaction. In a script, MULTI and its like are compared as refusals.
func formsOf(template string) []form {
	if strings.Contains(template, "multi;") {
		return []form{alone, inScript}
	}
	return []form{alone, inTransaction, inScript}
}

// attempt is a template in one of its forms.
type attempt struct {
	template string
	form     form
}

// trial is a template that has been filled in.
type trial struct {
	form  form
	calls [][]string
	// keys and databases are those that the calls name.
	keys, databases []string
}

// callEach takes each call as its length and its words. It declares no key, so the calls are the first to touch them.
const callEach = `local replies, i = {}, 1
while i <= #ARGV do
  table.insert(replies, redis.pcall(unpack(ARGV, i + 1, i + ARGV[i])))
  i = i + ARGV[i] + 1
end
return replies`

// request is one command as it is sent, and what its connection has open by then.
type request struct {
	args []string
	// carried are the calls whose replies are the elements of this one's.
	carried          [][]string
	queues, watching bool
}

func (tr trial) requests() (requests []request) {
	commands := tr.calls
	switch tr.form {
	case alone:
	case inTransaction:
		commands = slices.Concat([][]string{{"multi"}}, tr.calls, [][]string{{"exec"}})
	case inScript:
		args := []string{"eval", callEach, "0"}
		for _, call := range tr.calls {
			args = append(append(args, strconv.Itoa(len(call))), call...)
		}
		return []request{{args: args, carried: tr.calls}}
	}
	var next request
	var queued [][]string
	for _, args := range commands {
		current := request{args: args, queues: next.queues, watching: next.watching}
		switch args[0] {
		case "watch":
			next.watching = true
		case "multi":
			next.queues, queued = true, nil
		case "exec":
			current.carried, next = queued, request{}
		case "discard":
			next = request{}
		default:
			queued = append(queued, args)
		}
		requests = append(requests, current)
	}
	return requests
}
