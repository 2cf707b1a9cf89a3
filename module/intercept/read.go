package intercept

import (
	"slices"

	"kvolve/cgo"
	"kvolve/module/engine"
)

// read answers from a view, and so changes and propagates nothing.
func (in invocation) read(k *engine.Keyspace) cgo.Reply {
	view := k.View()
	defer view.Close()
	args := slices.Clone(in.Args)
	ends, enough := in.Ends()
	for _, position := range in.Positions {
		if enough && len(ends) == 0 {
			var isQueue bool
			if args[position], isQueue = k.QueueName(in.Args[position]); isQueue {
				continue
			}
		}
		var err error
		if args[position], err = view.Name(in.Args[position]); err != nil {
			return errorReply(err)
		}
	}
	if err := in.gatherSortPatterns(view, k.DB(), args, view.Name); err != nil {
		return errorReply(err)
	}
	return in.WithSentNames(in.forward(k.DB(), cgo.Local, args), args)
}

// mayMigrateToRead is false for another module's call, which may not be propagated.
func (in invocation) mayMigrateToRead() bool {
	return in.user != "" && engine.Obstacle(in.call.Context, engine.ForCommands) == ""
}
