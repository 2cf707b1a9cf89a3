package plan

import (
	"slices"

	"kvolve/module/catalog"
	"kvolve/module/store"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// Work is a key's value, or a part of it, on its way through the steps. Once it is made, any goroutine may finish it.
type Work struct {
	key         *Key
	hops        []catalog.Hop
	before      values.Value
	fieldExpiry map[string]int64
	job         steps.Job
	lags        []lag
	failure     *Failure
}

// A later update may need a queue whole, while its runs are at different epochs.
// Each run then first goes by itself through the rules that it does not share with the others:
//
//	new new old old old     the old ones go through the first update
//	new new new new new     and all of them, as one list, through the second
type lag struct {
	Run
	stages []steps.Stage
}

// Part is the work on elements that share a path. first is where they begin, if they are a list's.
func (k *Key) Part(path catalog.Path, content store.Content, first int) *Work {
	return &Work{key: k, hops: path.Hops, before: content.Value, fieldExpiry: content.FieldExpiry, job: steps.Job{
		Stages: k.stages(path), Kind: k.Info.Kind, Value: content.Value, ExpireAt: k.Info.ExpireAt, FirstIndex: first,
	}}
}

// Whole is the work on all of the value, which Take has yet to supply.
func (k *Key) Whole() *Work {
	shared := k.Path
	if k.Runs != nil {
		shared = k.Runs[0].Path
	}
	for _, r := range k.Runs {
		for !endsWith(r.Path.Hops, shared.Hops) {
			shared.Hops = shared.Hops[1:]
		}
	}
	w := k.Part(shared, store.Content{}, 0)
	for _, r := range k.Runs {
		r.Path.Hops = r.Path.Hops[:len(r.Path.Hops)-len(shared.Hops)]
		if at := k.firstHop(r.Path, NeedsWhole); at >= 0 {
			w.failure = k.failAt(r.Path.Hops[at], "its steps need the whole list, of which only some elements had been migrated; "+
				"send json steps with REPLACE, or install the update again")
		}
		w.lags = append(w.lags, lag{r, k.stages(r.Path)})
	}
	return w
}

func endsWith(hops, end []catalog.Hop) bool {
	return len(end) <= len(hops) && slices.Equal(hops[len(hops)-len(end):], end)
}

// Take gives Whole its value.
func (w *Work) Take(content store.Content) {
	w.before, w.fieldExpiry, w.job.Value, w.job.Dropped = content.Value, content.FieldExpiry, content.Value, !content.Exists
}

// StillRuns reports whether interrupted work is in a plugin, which only Finish can time out.
func (w *Work) StillRuns() bool { return w.job.StillRuns() }

// Finish is for the background.
func (w *Work) Finish(limits steps.Limits) Outcome {
	if w.failure == nil && w.lags != nil {
		w.catchUp(limits)
	}
	if w.failure == nil && !w.job.Dropped {
		w.job.Finish(limits)
	}
	return w.outcome()
}

func (w *Work) catchUp(limits steps.Limits) {
	list, first := values.List{}, 0
	for _, l := range w.lags {
		job := steps.Job{Stages: l.stages, Kind: values.KindList, Value: values.Part(w.before, first, first+l.Length), FirstIndex: first}
		if job.Finish(limits); job.Err != nil {
			w.failure = w.key.failAt(l.Path.Hops[job.FailedStage], job.Err.Error())
			return
		}
		if first += l.Length; !job.Dropped {
			list = append(list, job.Value.(values.List)...)
		}
	}
	w.job.Value, w.job.Dropped = list, len(list) == 0
}

func (w *Work) outcome() (o Outcome) {
	switch job := &w.job; {
	case w.failure != nil:
		o.Failure = w.failure
	case job.Err != nil:
		o.Failure = w.key.failAt(w.hops[job.FailedStage], job.Err.Error())
	case job.Dropped:
		o.Dropped = true
	default:
		if job.ExpireAt != w.key.Info.ExpireAt {
			o.NewExpiry = job.ExpireAt
		}
		if !values.Equal(w.before, job.Value) {
			o.Value, o.Kind, o.FieldExpiry = job.Value, job.Kind, w.fieldExpiry
		}
	}
	return o
}
