package engine

import (
	"slices"

	"kvolve/module/catalog"
	"kvolve/transformers/steps"
	"kvolve/transformers/values"
)

// A later update may need a queue whole, while its runs are at different epochs.
// Each run then first goes by itself through the rules that it does not share with the others:
//
//	new new old old old     the old ones go through the first update
//	new new new new new     and all of them, as one list, through the second

// lag is one run's own part of the way.
type lag struct {
	run
	stages []steps.Stage
}

// planWhole gives whole the stages that all of the key's elements share.
func (k *Keyspace) planWhole(key, whole *staleKey) (lags []lag) {
	if key.runs != nil {
		whole.path = key.runs[0].path
	}
	for _, r := range key.runs {
		for !endsWith(r.path.Hops, whole.path.Hops) {
			whole.path.Hops = whole.path.Hops[1:]
		}
	}
	whole.job.Stages = k.stages(whole.path)
	for _, r := range key.runs {
		r.path.Hops = r.path.Hops[:len(r.path.Hops)-len(whole.path.Hops)]
		if at := slices.IndexFunc(r.path.Hops, func(hop catalog.Hop) bool { return k.hopTest(hop, values.KindList, needsWhole) }); at >= 0 {
			whole.failure = key.failureOf(r.path, at, "its steps need the whole list, of which only some elements had been migrated; "+
				"send json steps with REPLACE, or install the update again")
		}
		lags = append(lags, lag{r, k.stages(r.path)})
	}
	return lags
}

func endsWith(hops, end []catalog.Hop) bool {
	return len(end) <= len(hops) && slices.Equal(hops[len(hops)-len(end):], end)
}

func catchUp(whole *staleKey, lags []lag, limits steps.Limits) {
	if lags == nil {
		return
	}
	list, first := values.List{}, 0
	for _, l := range lags {
		job := steps.Job{Stages: l.stages, Kind: values.KindList, Value: values.Part(whole.before, first, first+l.length), FirstIndex: first}
		if job.Finish(limits); job.Err != nil {
			whole.failure = whole.failureOf(l.path, job.FailedStage, job.Err.Error())
			return
		}
		if first += l.length; !job.Dropped {
			list = append(list, job.Value.(values.List)...)
		}
	}
	whole.job.Value, whole.job.Dropped = list, len(list) == 0
}
