package intercept

import (
	"strings"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
	"kvolve/module/engine"
	"kvolve/module/slot"
	"kvolve/module/store"
	"kvolve/transformers/values"
)

// sortPattern is a BY or GET pattern of SORT: before*after->field.
type sortPattern struct {
	position             int
	before, after, field string
}

func (r request) sortPatterns() (patterns []sortPattern) {
	for i := 2; r.Role == cmdtable.SortRole && i+1 < len(r.Args); i++ {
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

// sortElements leaves the source looking no more used than it did.
func sortElements(db cgo.DB, source string) []string {
	info := db.Info(source)
	list := map[values.Kind][]string{
		values.KindList: {"lrange", source, "0", "-1"}, values.KindSet: {"smembers", source}, values.KindZSet: {"zrange", source, "0", "-1"},
	}[info.Kind]
	if list == nil {
		return nil
	}
	defer db.RestoreInfo(source, store.Info{Usage: info.Usage})
	return cgo.Texts(db.Run(cgo.Local, list...))
}

// keys returns the key that the pattern names for each element. It returns
// none if the server is sure to refuse the pattern.
func (p sortPattern) keys(in invocation, elements []string) map[string]string {
	keys := map[string]string{}
	for _, element := range elements {
		name := p.before + element + p.after
		if !in.user.MayRead(name) && in.user.Listed() || cgo.InCluster() && !slot.Same(name, in.Args[1]) {
			return nil
		}
		keys[element] = name
	}
	return keys
}

func resolveSortPatterns(in service) error {
	patterns := in.sortPatterns()
	if len(patterns) == 0 {
		return nil
	}
	elements := sortElements(in.k.DB(), in.Args[1])
	for _, pattern := range patterns {
		for _, name := range pattern.keys(in.invocation, elements) {
			if err := in.k.Resolve(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// gatherSortPatterns points each pattern in args at copies of the values that it would read.
func gatherSortPatterns(in service, view *engine.View, args []string, substituteFor func(name string) (string, error)) error {
	patterns := in.sortPatterns()
	if len(patterns) == 0 {
		return nil
	}
	db := in.k.DB()
	elements := sortElements(db, args[1])
	for _, pattern := range patterns {
		keys, read := pattern.keys(in.invocation, elements), map[string]string{}
		for element, name := range keys {
			substitute, err := substituteFor(name)
			if err != nil {
				return err
			}
			if value, found := pattern.read(db, substitute).(cgo.Bulk); found {
				read[element] = string(value)
			}
		}
		if len(keys) > 0 {
			args[pattern.position] = view.Gather(in.Args[1], read) + "*"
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
