package commands

import (
	"cmp"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/sweep"
)

// fields builds a map reply in order.
type fields cgo.Map

func (f fields) add(key string, value cgo.Reply) fields {
	return append(f, cgo.Pair{Key: key, Value: value})
}

func (f fields) text(key, value string) fields { return f.add(key, cgo.Bulk(value)) }

func (f fields) number(key string, value uint64) fields { return f.add(key, cgo.Integer(value)) }

func (f fields) textIf(present bool, key, value string) fields {
	if !present {
		return f.add(key, cgo.Null{})
	}
	return f.text(key, value)
}

func (f fields) flag(key string, value bool) fields {
	if value {
		return f.number(key, 1)
	}
	return f.number(key, 0)
}

func (f fields) reply() cgo.Reply { return cgo.Map(f) }

// report is what all prefixes of one KVOLVE.STATUS share.
type report struct {
	*Handlers
	progress    sweep.Progress
	waiting     string
	list        []clients.Client
	connections map[string]uint64
	user        cgo.User
}

func (h *Handlers) status(call cgo.Call) cgo.Reply {
	if len(call.Args) > 2 {
		return errorf("wrong number of arguments for 'kvolve.status' command")
	}
	prefixes := call.Args[1:]
	if len(prefixes) == 0 {
		prefixes = h.Engine.Catalog().Prefixes()
	}
	h.Windows.CollectUses()
	list := clients.List(call.Context)
	r := report{h, h.Sweep.Progress(call.Context), h.Sweep.Waiting(call.Context), list, h.countConnections(list), call.Caller()}
	reply := cgo.Array{}
	for _, prefix := range prefixes {
		reply = append(reply, r.describePrefix(prefix))
	}
	return reply
}

func (h *Handlers) countConnections(list []clients.Client) map[string]uint64 {
	counts := map[string]uint64{}
	for _, c := range list {
		for prefix := range h.Gate.Effective(c) {
			counts[prefix]++
		}
	}
	return counts
}

func (f fields) idle(key string, usedAt time.Time) fields {
	if usedAt.IsZero() {
		return f.add(key, cgo.Null{})
	}
	return f.number(key, uint64(max(time.Since(usedAt).Milliseconds(), 0)))
}

// describeWindow prefers the rule that leads to the prefix, since in a swap another leads away from it.
func (r report) describeWindow(prefix string) cgo.Reply {
	windows := r.Engine.Catalog().Windows
	at := slices.IndexFunc(windows, func(rule *catalog.Rule) bool { return rule.Target == prefix })
	if at < 0 {
		at = slices.IndexFunc(windows, func(rule *catalog.Rule) bool { return rule.Prefix == prefix })
	}
	if at < 0 {
		return cgo.Null{}
	}
	rule := windows[at]
	use := r.Windows.Usage.Of(rule, r.list)
	return fields{}.text("old_prefix", rule.Prefix).text("old_version", rule.From).number("old_connections", uint64(len(use.Old))).
		number("undeclared_connections", uint64(len(use.Undeclared))).idle("old_idle_ms", use.OldUsedAt).
		text("new_prefix", rule.Target).text("new_version", rule.To).number("new_connections", uint64(len(use.New))).
		idle("new_idle_ms", use.NewUsedAt).idle("took_over_ms", use.TookOverAt).reply()
}

func (r report) boundUsers(prefix string) cgo.Reply {
	bindings, bound := r.Engine.Catalog().Bindings, fields{}
	for _, user := range slices.Sorted(maps.Keys(bindings)) {
		if version, declared := bindings[user][prefix]; declared {
			bound = bound.text(user, version)
		}
	}
	return bound.reply()
}

func (r report) state(rules ...*catalog.Rule) string {
	switch {
	case !slices.ContainsFunc(rules, func(rule *catalog.Rule) bool { return rule.Epoch.Pending() }):
		return "done"
	case r.Engine.Failures.Holding(rules...) > 0 && (r.progress.Complete || r.Engine.Settings().SweepPercent == 0):
		return "blocked"
	case r.progress.Complete && len(cgo.DirtyDatabases()) > 0:
		// Its own keys are through, but another update of its spec is blocked.
		return "blocked"
	}
	return "migrating"
}

func (r report) describePrefix(prefix string) cgo.Reply {
	version, rules := r.Engine.Catalog().Version(prefix), r.Engine.Catalog().History(prefix)
	state, history := r.state(rules...), cgo.Array{}
	var migrated, scanned, total uint64
	for _, rule := range rules {
		history = append(history, r.describeRule(rule))
		if rule.Epoch == rules[len(rules)-1].Epoch {
			migrated += r.Engine.Migrated.By(rule)
		}
	}
	large, heldUp := r.largeKeys(rules)
	percent, waiting := uint64(100), cmp.Or(r.waiting, heldUp)
	if state != "done" {
		scanned, total = r.progress.Scanned, r.progress.Total
	}
	if state != "done" && !r.progress.Complete {
		percent = 100 * scanned / total
	}
	return fields{}.text("prefix", prefix).text("version", version.Label).text("state", state).
		textIf(version.Retired, "successor", version.Successor).add("accepts", cgo.Bulks(r.Engine.Catalog().Accepted(prefix))).
		number("migrated", migrated).number("failed", r.Engine.Failures.Holding(rules...)).
		number("progress", percent).number("scanned", scanned).number("total", total).
		textIf(state != "done" && waiting != "", "waiting", waiting).
		number("connections", r.connections[prefix]).add("history", history).
		add("window", r.describeWindow(prefix)).add("bound", r.boundUsers(prefix)).add("large_keys", large).reply()
}

// largeKeys leaves out those that the user may not see, but not why one is held up.
func (r report) largeKeys(rules []*catalog.Rule) (listed cgo.Array, heldUp string) {
	listed = cgo.Array{}
	for _, key := range r.Engine.Tasks.Progress() {
		if !slices.ContainsFunc(key.Hops, func(hop catalog.Hop) bool {
			return slices.ContainsFunc(rules, func(rule *catalog.Rule) bool { return rule.ID == hop.Rule.ID })
		}) {
			continue
		}
		if heldUp = cmp.Or(heldUp, key.Waiting); key.Clients == 0 {
			key.Waiting = cmp.Or(key.Waiting, r.waiting)
		}
		if r.user.MayName(key.Name) && r.user.MayRunIn(key.DB, "kvolve.status") {
			listed = append(listed, fields{}.number("db", uint64(key.DB)).text("key", key.Name).text("phase", key.Phase).
				number("done", uint64(key.Done)).number("total", uint64(key.Total)).number("clients", uint64(key.Clients)).
				textIf(key.Waiting != "", "waiting", key.Waiting).reply())
		}
	}
	return listed, heldUp
}

func (r report) describeRule(rule *catalog.Rule) cgo.Reply {
	state := r.state(rule)
	if rule.Epoch.UndoneBy != 0 {
		state = "rolled back"
	}
	reshape := cgo.Array{}
	for _, shape := range rule.Reshape {
		reshape = append(reshape, fields{}.text("old", shape.Old).text("new", shape.New).reply())
	}
	return fields{}.number("epoch", uint64(rule.Epoch.Number)).text("action", actionOf(rule.Epoch)).
		text("prefix", rule.Prefix).text("from", rule.From).text("to", rule.To).
		textIf(rule.Retires(), "rename", rule.Target).add("reshape", reshape).flag("compatible", rule.Compatible).
		number("installed_at", uint64(rule.Epoch.InstalledAt)).text("state", state).flag("mixed", rule.Epoch.Mixed).
		number("migrated", r.Engine.Migrated.By(rule)).number("failed", r.Engine.Failures.Holding(rule)).
		text("fingerprint", hex.EncodeToString(rule.Fingerprint[:])).reply()
}

func (h *Handlers) failures(call cgo.Call) cgo.Reply {
	count := 100
	if options := call.Args[1:]; len(options) > 0 {
		if len(options) != 2 || !strings.EqualFold(options[0], "count") {
			return errorf("syntax error; the only option is COUNT n")
		}
		var err error
		if count, err = strconv.Atoi(options[1]); err != nil || count < 0 {
			return errorf("COUNT takes a whole number, 0 or more")
		}
	}
	user, reply := call.Caller(), cgo.Array{}
	for _, key := range h.Engine.Failures.Sample() {
		if len(reply) < count && user.MayName(key.Name) && user.MayRunIn(key.DB, "kvolve.failures") {
			reply = append(reply, fields{}.number("db", uint64(key.DB)).text("key", key.Name).text("update", key.Update).text("cause", key.Cause).reply())
		}
	}
	return reply
}

// Info returns the fields of INFO kvolve.
func (h *Handlers) Info() []cgo.InfoField {
	current, tags := h.Engine.Catalog(), cgo.CountTags()
	var untested uint64
	if cgo.Server.Untested != "" {
		untested = 1
	}
	return []cgo.InfoField{
		{Name: "pending_updates", Value: uint64(len(current.PendingRules))},
		{Name: "migrated_keys", Value: h.Engine.Migrated.Total()},
		{Name: "failed_keys", Value: tags.Failed},
		{Name: "tagged_keys", Value: tags.Tagged},
		{Name: "tag_bytes", Value: tags.Bytes},
		{Name: "plugin_bytes", Value: uint64(current.PluginBytes())},
		{Name: "epoch", Value: uint64(current.Epoch())},
		{Name: "untested_server", Value: untested},
		{Name: "open_windows", Value: uint64(len(current.Windows))},
		{Name: "old_view_commands", Value: cgo.OldCommands()},
		{Name: "refused_declarations", Value: h.Gate.Refusals},
		{Name: "survey_bytes", Value: tags.SurveyBytes},
		{Name: "large_keys", Value: uint64(len(h.Engine.Tasks.Progress()))},
		{Name: "waiting_clients", Value: uint64(h.Interceptor.Waiting())},
	}
}
