package intercept

import (
	"slices"
	"strings"

	"kvolve/cgo"
	"kvolve/module/engine"
)

// read answers from a view, and so changes and propagates nothing.
func (in invocation) read(k *engine.Keyspace) cgo.Reply {
	view := k.View()
	defer view.Close()
	reply := in.readFrom(view, k.DB())
	if _, misrouted := reply.(cgo.Misrouted); misrouted && !in.call.Flags().Any(cgo.Primary) {
		return movedToPrimary(in.call.Context, in.Args[in.Positions[0]])
	}
	return reply
}

func (in invocation) readFrom(view *engine.View, db cgo.DB) cgo.Reply {
	args, realNames := slices.Clone(in.Args), map[string]string{}
	for _, position := range in.Positions {
		substitute, err := view.Name(in.Args[position])
		if err != nil {
			return errorReply(err)
		}
		args[position], realNames[substitute] = substitute, in.Args[position]
	}
	if err := in.gatherSortPatterns(view, db, args); err != nil {
		return errorReply(err)
	}
	if in.RepliesByStream {
		if streams, found := renameStreams(db.RunForCaller(cgo.Local, args...), realNames); found {
			return streams
		}
	}
	reply := in.forward(db, cgo.Local, args)
	if message, failed := reply.(cgo.Error); failed {
		for substitute, name := range realNames {
			message = cgo.Error(strings.ReplaceAll(string(message), "'"+substitute+"'", "'"+name+"'"))
		}
		return message
	}
	return reply
}

// renameStreams mends the one reply that repeats its keys' names.
func renameStreams(reply cgo.Reply, realNames map[string]string) (renamed cgo.Reply, found bool) {
	switch streams := reply.(type) {
	case cgo.Map:
		for i := range streams {
			streams[i].Key = realNames[streams[i].Key]
		}
	case cgo.Array:
		for _, stream := range streams {
			pair := stream.(cgo.Array)
			pair[0] = cgo.Bulk(realNames[cgo.Text(pair[0])])
		}
	default:
		return nil, false
	}
	return reply, true
}
