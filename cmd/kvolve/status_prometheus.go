package main

import (
	"maps"
	"os"
	"slices"
	"strconv"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
)

// infoCounters are the fields of INFO kvolve that only grow.
var infoCounters = []string{"kvolve_migrated_keys", "kvolve_old_view_commands", "kvolve_refused_declarations"}

// printMetrics prints all or nothing, so that a scrape that fails leaves no half of a file.
func printMetrics(c *connection, r statusReport) error {
	var metrics show.Metrics
	for _, node := range c.deployment.Primaries {
		figures, err := node.Figures()
		if err != nil {
			return err
		}
		for _, name := range slices.Sorted(maps.Keys(figures)) {
			add := metrics.Gauge
			if slices.Contains(infoCounters, name) {
				add = metrics.Counter
			}
			add(name, float64(figures[name]), show.Labels{"node": node.Address})
		}
	}
	for _, prefix := range r.Prefixes {
		prefix.addMetrics(&metrics)
	}
	for _, key := range r.largeKeys() {
		key.addMetrics(&metrics)
	}
	for _, window := range r.windows() {
		window.addMetrics(&metrics)
	}
	_, err := os.Stdout.WriteString(metrics.String())
	return err
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (p prefixStatus) addMetrics(metrics *show.Metrics) {
	name := string(p.Name)
	labels := show.Labels{"prefix": name}
	metrics.Gauge("kvolve_prefix_info", 1, show.Labels{"prefix": name, "version": p.Version})
	for _, state := range []remote.State{remote.Migrating, remote.Blocked, remote.Done} {
		metrics.Gauge("kvolve_prefix_state", oneIf(p.State == state), show.Labels{"prefix": name, "state": string(state)})
	}
	metrics.Gauge("kvolve_prefix_shards_agree", oneIf(p.Agree), labels)
	metrics.Gauge("kvolve_prefix_migrated_keys", float64(p.Migrated), labels)
	metrics.Gauge("kvolve_prefix_failed_keys", float64(p.Failed), labels)
	metrics.Gauge("kvolve_prefix_scanned_keys", float64(p.Scanned), labels)
	metrics.Gauge("kvolve_prefix_keys_to_scan", float64(p.Total), labels)
	metrics.Gauge("kvolve_prefix_connections", float64(p.Connections), labels)
	metrics.Gauge("kvolve_prefix_bound_users", float64(len(p.Bound)), labels)
	var waitingClients int64
	inPhase := map[remote.Phase]float64{}
	for _, key := range p.LargeKeys {
		waitingClients += key.Clients
		inPhase[key.Phase]++
	}
	for _, phase := range []remote.Phase{remote.Queued, remote.Reading, remote.Transforming, remote.Writing} {
		metrics.Gauge("kvolve_prefix_large_keys", inPhase[phase], show.Labels{"prefix": name, "phase": string(phase)})
	}
	metrics.Gauge("kvolve_prefix_waiting_clients", float64(waitingClients), labels)
}

// addMetrics leaves out a queued key, so that the series stay few.
func (k largeKeyStatus) addMetrics(metrics *show.Metrics) {
	if k.Phase == remote.Queued {
		return
	}
	labels := show.Labels{"node": k.Primary, "db": strconv.Itoa(k.DB), "key": string(k.Name), "phase": string(k.Phase)}
	metrics.Gauge("kvolve_large_key_done", float64(k.Done), labels)
	metrics.Gauge("kvolve_large_key_size", float64(k.Total), labels)
	metrics.Gauge("kvolve_large_key_held_up", oneIf(k.Waiting != nil), labels)
}

func (s *windowStatus) addMetrics(metrics *show.Metrics) {
	name := string(s.Old.Name)
	metrics.Gauge("kvolve_window_safe_to_complete", oneIf(s.Safe), show.Labels{"prefix": name})
	metrics.Gauge("kvolve_window_undeclared_connections", float64(s.Undeclared), show.Labels{"prefix": name})
	s.Old.addMetrics(metrics, show.Labels{"prefix": name, "view": "old", "version": s.Old.Version})
	s.New.addMetrics(metrics, show.Labels{"prefix": name, "view": "new", "version": s.New.Version})
}

func (u versionUse) addMetrics(metrics *show.Metrics, labels show.Labels) {
	metrics.Gauge("kvolve_window_connections", float64(u.Connections), labels)
	if u.IdleSeconds != nil {
		metrics.Gauge("kvolve_window_idle_seconds", *u.IdleSeconds, labels)
	}
}
