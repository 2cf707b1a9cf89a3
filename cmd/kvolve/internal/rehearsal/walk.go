package rehearsal

import (
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
)

// visitor takes the names of one database, a page at a time.
type visitor interface {
	visit(names []string) error
	finish()
}

// walk scans every database on the routes, and shows its progress.
func walk(routes []*Route, begin func(*Route, remote.Keyspace) visitor) error {
	keyspaces, total, err := survey(routes)
	if err != nil {
		return err
	}
	meter, done := show.NewMeter("scanning"), int64(0)
	defer meter.Clear()
	for _, route := range routes {
		for _, keyspace := range keyspaces[route] {
			v := begin(route, keyspace)
			for names, err := range keyspace.Pages() {
				if err == nil {
					err = v.visit(names)
				}
				if err != nil {
					return err
				}
				done += int64(len(names))
				meter.Update(done, total, "")
			}
			v.finish()
		}
	}
	return nil
}

func survey(routes []*Route) (keyspaces map[*Route][]remote.Keyspace, keys int64, err error) {
	keyspaces = map[*Route][]remote.Keyspace{}
	for _, route := range routes {
		if keyspaces[route], err = route.Node.Keyspaces(); err != nil {
			return nil, 0, err
		}
		for _, keyspace := range keyspaces[route] {
			keys += keyspace.Size
		}
	}
	return keyspaces, keys, nil
}
