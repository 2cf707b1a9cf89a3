// Package rehearsal takes a server's keys through specs that it does not have yet,
// in this process and writing nothing.
package rehearsal

import (
	"errors"
	"slices"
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
}

// Leg is one spec on a route.
type Leg struct {
	File *specs.File
	// Before and After are the server's catalog, as it will be on either side.
	Before, After *catalog.Catalog

	// pipelines are by the updates' prefixes.
	pipelines map[string]*steps.Pipeline
}

// hop is one update that takes a key.
type hop struct {
	leg *Leg
	// prefix is that of the update. from and to are the key's names on either side.
	prefix, from, to string
}

func (h hop) pipeline() *steps.Pipeline { return h.leg.pipelines[h.prefix] }

// NewRoute starts an empty route at a server's present versions.
func NewRoute(node *remote.Node, cluster bool, status remote.Status) (*Route, error) {
	start, err := status.Catalog()
	timeout := node.Setting("kvolve.transform-timeout-ms", steps.DefaultTimeout.Milliseconds())
	limits := steps.Limits{
		Timeout:       time.Duration(timeout) * time.Millisecond,
		MaxValueBytes: node.Setting("kvolve.max-value-bytes", steps.DefaultMaxValueBytes),
	}
	return &Route{Node: node, Cluster: cluster, start: start, limits: limits}, err
}

func (r *Route) end() *catalog.Catalog {
	if len(r.Legs) == 0 {
		return r.start
	}
	return r.Legs[len(r.Legs)-1].After
}

// NoPlugins is for a route that must run no native code. Its plugin steps fail every key.
func NoPlugins(string) (*pluginload.Plugin, error) { return nil, errors.New("it is not loaded") }

// Add appends a spec, unless its versions do not follow from those before it.
func (r *Route) Add(file *specs.File, open pluginload.Source) error {
	plugins, err := file.Plugins(false)
	if err != nil {
		return err
	}
	return r.add(file, catalog.Request{Spec: file.Spec, Plugins: plugins}, open)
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
	return r.add(file, catalog.Request{Spec: known, Plugins: plugins, Down: true}, NoPlugins)
}

func (r *Route) add(file *specs.File, request catalog.Request, open pluginload.Source) error {
	after, err := r.end().Apply(request)
	if err != nil {
		return errors.New(remote.Reword(err.Error()))
	}
	if after == r.end() {
		return nil
	}
	leg := &Leg{File: file, Before: r.end(), After: after, pipelines: map[string]*steps.Pipeline{}}
	for _, rule := range after.Epochs[after.Epoch()-1].Rules {
		leg.pipelines[rule.Prefix], _ = steps.CompileLeniently(rule.Steps, open)
	}
	r.Legs = append(r.Legs, leg)
	return nil
}

func (r *Route) legOf(epoch *catalog.Epoch) *Leg { return r.Legs[epoch.Number-r.start.Epoch()-1] }

// hops follows a name up to the end of a leg.
func (r *Route) hops(name string, upTo *Leg) (hops []hop) {
	for _, h := range upTo.After.Path(name, r.start.Epoch()).Hops {
		hops = append(hops, hop{r.legOf(h.Rule.Epoch), h.Rule.Prefix, h.Key, h.Rule.NewName(h.Key)})
	}
	return hops
}

func (r *Route) allHops(name string) []hop { return r.hops(name, r.Legs[len(r.Legs)-1]) }

// readsValue may go by the key's present type, since only a step that reads it can change that.
func readsValue(key *remote.Key, hops []hop) bool {
	return key.Readable() && key.Kind() != values.KindOther &&
		slices.ContainsFunc(hops, func(h hop) bool { return h.pipeline().ReadsValue(h.from, key.Kind()) })
}

// passage is a key's way through one update.
type passage struct {
	hop
	before, after steps.Job
	took          time.Duration
}

// run takes a key through its hops, until one fails or deletes it.
func (r *Route) run(key *remote.Key, hops []hop) (passages []passage) {
	job := steps.Job{Kind: key.Kind(), Value: key.Value, ExpireAt: key.ExpireAt}
	for _, h := range hops {
		before, start := job, time.Now()
		job.Stages = []steps.Stage{{Pipeline: h.pipeline(), Key: h.from, InstalledAt: start.UnixMilli()}}
		steps.Run([]*steps.Job{&job}, r.limits, time.Time{})
		if passages = append(passages, passage{h, before, job, time.Since(start)}); job.Err != nil || job.Dropped {
			break
		}
	}
	return passages
}
