// Package rehearsal takes a server's keys through specs that it does not have yet,
// in this process and writing nothing.
package rehearsal

import (
	"errors"
	"slices"
	"strings"
	"time"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Route is the specs that one primary has yet to install, in order.
type Route struct {
	Node    *remote.Node
	Cluster bool
	Legs    []*Leg

	start  *catalog.Catalog
	limits steps.Limits
	// largeValueBytes is the size above which the server migrates a key in the background.
	largeValueBytes int64
	// files are the specs of this run, whose windows it may complete.
	files []*specs.File
	// open is by the updates' prefixes.
	open map[string]openUpdate
	// undeclared is the module's count of connections, once it has given one.
	undeclared *int64
}

// Leg is one spec on a route.
type Leg struct {
	File *specs.File
	// Completes are the earlier specs whose windows must end first.
	Completes []*specs.File

	// The server's catalog as the leg finds it, with those windows ended, and with the spec installed.
	// Only that spec is pending, since the limits on what is pending hold only if nobody waits for the sweep.
	before, cleared, after *catalog.Catalog
	// pipelines are by the updates' prefixes.
	pipelines map[string]directions
}

func (l *Leg) epoch() *catalog.Epoch { return l.after.Epochs[l.after.Epoch()-1] }

func (l *Leg) path(name string) catalog.Path { return l.after.Path(name, l.before.Epoch()) }

// hop is one update that takes a key.
type hop struct {
	leg *Leg
	// prefix is that of the update. from and to are the key's names on either side.
	prefix, from, to string
}

func (h hop) pipeline() *steps.Pipeline { return h.leg.pipelines[h.prefix].up }

// NewRoute starts an empty route at a server's present versions.
func NewRoute(node *remote.Node, cluster bool, status remote.Status, files []*specs.File) (*Route, error) {
	start, err := status.Catalog()
	timeout := node.Setting("kvolve.transform-timeout-ms", steps.DefaultTimeout.Milliseconds())
	limits := steps.Limits{
		Timeout:       time.Duration(timeout) * time.Millisecond,
		MaxValueBytes: node.Setting("kvolve.max-value-bytes", steps.DefaultMaxValueBytes),
	}
	return &Route{
		Node: node, Cluster: cluster, start: start, limits: limits, largeValueBytes: node.LargeValueBytes(),
		files: files, open: map[string]openUpdate{},
	}, err
}

func (r *Route) end() *catalog.Catalog {
	if len(r.Legs) == 0 {
		return r.start
	}
	return r.Legs[len(r.Legs)-1].after.Settle(func(*catalog.Rule) bool { return false })
}

// NoPlugins is for a route that must run no native code. Its plugin steps fail every key.
func NoPlugins(string) (*pluginload.Plugin, error) { return nil, errors.New("it is not loaded") }

// Add appends a spec, unless its versions do not follow from those before it.
func (r *Route) Add(file *specs.File, open pluginload.Source) error {
	plugins, err := file.Plugins(false)
	if err != nil {
		return err
	}
	return r.add(file, catalog.Request{Spec: file.Spec, Plugins: catalog.HashPlugins(plugins)}, open)
}

// AddRollback appends the reverse of a spec that has finished.
func (r *Route) AddRollback(file *specs.File) error {
	plugins, err := file.Plugins(true)
	if err != nil {
		return err
	}
	// The rebuilt catalog knows the spec without its up steps.
	known := &specfile.Spec{Updates: slices.Clone(file.Updates)}
	for i := range known.Updates {
		known.Updates[i].Up = nil
	}
	return r.add(file, catalog.Request{Spec: known, Plugins: catalog.HashPlugins(plugins), Down: true}, NoPlugins)
}

func (r *Route) add(file *specs.File, request catalog.Request, open pluginload.Source) (err error) {
	leg := &Leg{File: file, before: r.end(), pipelines: map[string]directions{}}
	if leg.cleared = leg.before; !request.Down {
		r.clearWindows(leg)
	}
	if leg.after, err = leg.cleared.Apply(request); err != nil {
		return errors.New(remote.Reword(err.Error()))
	}
	if leg.after == leg.cleared {
		return nil
	}
	for _, rule := range leg.epoch().Rules {
		var update directions
		if update.up, _ = steps.CompileLeniently(rule.Steps, open); leg.epoch().Open {
			update.down, _ = steps.CompileLeniently(rule.Down, open)
		}
		leg.pipelines[rule.Prefix] = update
	}
	r.Legs = append(r.Legs, leg)
	return nil
}

// clearWindows ends those that are in a leg's way. It leaves one whose spec is not in this run, and the catalog then refuses the leg.
func (r *Route) clearWindows(leg *Leg) {
	for _, rule := range leg.before.Windows {
		owner := slices.IndexFunc(r.files, func(file *specs.File) bool {
			return slices.ContainsFunc(file.Updates, func(u specfile.Update) bool {
				return u.Prefix == rule.Prefix && u.From == rule.From && u.To == rule.To
			})
		})
		if owner >= 0 && owner < slices.Index(r.files, leg.File) && sharesKeys(rule, leg.File) && !slices.Contains(leg.Completes, r.files[owner]) {
			leg.cleared, leg.Completes = leg.cleared.Complete(rule.Epoch), append(leg.Completes, r.files[owner])
		}
	}
}

func sharesKeys(rule *catalog.Rule, file *specs.File) bool {
	overlaps := func(prefix string) bool {
		return slices.ContainsFunc([]string{rule.Prefix, rule.Target}, func(other string) bool {
			return strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix)
		})
	}
	return slices.ContainsFunc(file.Updates, func(u specfile.Update) bool { return overlaps(u.Prefix) || overlaps(u.Target()) })
}

func (r *Route) upTo(leg *Leg) []*Leg { return r.Legs[:slices.Index(r.Legs, leg)+1] }

// hops follows a name up to the end of a leg.
func (r *Route) hops(name string, last *Leg) (hops []hop) {
	for _, leg := range r.upTo(last) {
		if path := leg.path(name); len(path.Hops) > 0 {
			hops, name = append(hops, hop{leg, path.Hops[0].Rule.Prefix, name, path.Final}), path.Final
		}
	}
	return hops
}

func (r *Route) allHops(name string) []hop { return r.hops(name, r.Legs[len(r.Legs)-1]) }

// readsValue may go by the key's present type, since only a step that reads it can change that.
func readsValue(key *remote.Key, hops []hop) bool {
	return key.Readable() && key.Kind() != values.KindOther &&
		slices.ContainsFunc(hops, func(h hop) bool {
			down := h.leg.pipelines[h.prefix].down
			return h.pipeline().ReadsValue(h.from, key.Kind()) || down != nil && down.ReadsValue(h.to, key.Kind())
		})
}

// passage is a key's way through one update.
type passage struct {
	hop
	before, after steps.Job
	took          time.Duration
}

func jobOf(key *remote.Key) steps.Job {
	return steps.Job{Kind: key.Kind(), Value: key.Value, ExpireAt: key.ExpireAt}
}

// run takes a key through its hops, until one fails or deletes it.
func (r *Route) run(key *remote.Key, hops []hop) (passages []passage) {
	job := jobOf(key)
	for _, h := range hops {
		before, start := job, time.Now()
		job = through(h.pipeline(), h.from, job, r.limits)
		if passages = append(passages, passage{h, before, job, time.Since(start)}); job.Err != nil || job.Dropped {
			break
		}
	}
	return passages
}
