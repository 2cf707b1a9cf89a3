package intercept

import (
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/slot"
)

// sortPattern is a BY or GET pattern of SORT: before*after->field.
type sortPattern struct {
	position             int
	before, after, field string
}

func (r request) sortPatterns() (patterns []sortPattern) {
	for i := 2; r.Role == cgo.SortRole && i+1 < len(r.Args); i++ {
		switch cmdtable.Keyword(r.Args[i]) {
		case "store":
			i++
		case "by", "get":
			i++
			if before, rest, found := strings.Cut(r.Args[i], "*"); found {
				after, field, _ := strings.Cut(rest, "->")
				if field == "" {
					after = rest
				}
				patterns = append(patterns, sortPattern{i, before, after, field})
			}
		}
	}
	return patterns
}

func sortElements(db cgo.DB, source string) []string {
	switch db.Info(source).Type {
	case cgo.ListType:
		return cgo.Texts(db.Run(cgo.Local, "lrange", source, "0", "-1"))
	case cgo.SetType:
		return cgo.Texts(db.Run(cgo.Local, "smembers", source))
	case cgo.ZSetType:
		return cgo.Texts(db.Run(cgo.Local, "zrange", source, "0", "-1"))
	}
	return nil
}

// sortKeys returns the key that a pattern names for each element. It returns
// none if the server is sure to refuse the pattern.
func (in invocation) sortKeys(pattern sortPattern, elements []string) map[string]string {
	keys := map[string]string{}
	for _, element := range elements {
		name := pattern.before + element + pattern.after
		if !in.user.MayRead(name) && in.user.Listed() || cgo.InCluster() && !slot.Same(name, in.Args[1]) {
			return nil
		}
		keys[element] = name
	}
	return keys
}

func (in invocation) resolveSortPatterns(k *engine.Keyspace) error {
	patterns := in.sortPatterns()
	if len(patterns) == 0 {
		return nil
	}
	elements := sortElements(k.DB(), in.Args[1])
	for _, pattern := range patterns {
		for _, name := range in.sortKeys(pattern, elements) {
			if err := k.Resolve(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// gatherSortPatterns points each pattern in args at copies of the values that it would read.
func (in invocation) gatherSortPatterns(view *engine.View, db cgo.DB, args []string, substituteFor func(name string) (string, error)) error {
	patterns := in.sortPatterns()
	if len(patterns) == 0 {
		return nil
	}
	elements := sortElements(db, args[1])
	for _, pattern := range patterns {
		keys, values := in.sortKeys(pattern, elements), map[string]string{}
		for element, name := range keys {
			substitute, err := substituteFor(name)
			if err != nil {
				return err
			}
			if value, found := pattern.read(db, substitute).(cgo.Bulk); found {
				values[element] = string(value)
			}
		}
		if len(keys) > 0 {
			args[pattern.position] = view.Gather(in.Args[1], values) + "*"
		}
	}
	return nil
}

func (p sortPattern) read(db cgo.DB, name string) cgo.Reply {
	if p.field == "" {
		return db.Run(cgo.Local, "get", name)
	}
	return db.Run(cgo.Local, "hget", name, p.field)
}
