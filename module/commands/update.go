package commands

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/record"
	"kvolve/module/reshard"
	"kvolve/module/text"
	"kvolve/transformers/specfile"
)

// update is one KVOLVE.UPDATE on its way.
type update struct {
	catalog.Request
	dryRun, explain bool
	client          uint64
	user            cgo.User
	// The source and the plugins that were sent, by name, have yet to be read into the Request.
	source  []byte
	sent    map[string]cgo.Held
	checked bool
	// patience is how long the main thread waits for a task, before it leaves the sender to wait alone.
	patience time.Duration
	task     *task
	// A rolling update is awaiting open transactions, until a deadline.
	awaiting bool
	deadline time.Time
}

// updater serves KVOLVE.UPDATE.
type updater struct{ *Handlers }

// parseUpdate also returns the position of each plugin's bytes.
func parseUpdate(args []string) (u *update, plugins map[string]int, err error) {
	u, plugins = &update{Request: catalog.Request{Sharded: cgo.InCluster()}, source: []byte(args[1])}, map[string]int{}
	switches := map[string]*bool{"DRYRUN": &u.dryRun, "EXPLAIN": &u.explain, "REPLACE": &u.Replace, "DOWN": &u.Down}
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		word := strings.ToUpper(rest[0])
		switch {
		case switches[word] != nil:
			*switches[word] = true
		case word != "PLUGIN":
			return nil, nil, fmt.Errorf("unknown option %s; the options are DRYRUN, EXPLAIN, REPLACE, DOWN and PLUGIN file bytes", text.Quote(rest[0]))
		case len(rest) < 3:
			return nil, nil, errors.New("PLUGIN takes a file's name and its bytes")
		case plugins[rest[1]] != 0:
			return nil, nil, fmt.Errorf("the plugin %s is sent twice", text.Quote(rest[1]))
		case len(rest[2]) > catalog.MaxPluginBytes:
			return nil, nil, fmt.Errorf("the plugin %s is larger than %d MB", text.Quote(rest[1]), catalog.MaxPluginBytes>>20)
		default:
			plugins[strings.Clone(rest[1])] = len(args) - len(rest) + 2
			rest = rest[2:]
		}
	}
	return u, plugins, nil
}

func (u *update) parseSpec() (err error) {
	if u.Spec, err = specfile.Parse(u.source); err != nil {
		return err
	}
	for _, file := range slices.Sorted(maps.Keys(u.sent)) {
		if !slices.Contains(u.Spec.PluginFiles(), file) {
			return fmt.Errorf("the spec names no plugin %s; PLUGIN takes the name exactly as the spec has it", text.Quote(file))
		}
	}
	return nil
}

func (u *update) writes() bool { return !u.dryRun && !u.explain }

func (h updater) update(call cgo.Call) cgo.Reply {
	if refusal := refuseAdministration(call); refusal != nil {
		return refusal
	}
	u, plugins, err := parseUpdate(call.Args)
	if err != nil {
		return errorf("%v", err)
	}
	u.client, u.user, u.sent = call.ClientID(), call.Caller(), map[string]cgo.Held{}
	for file, position := range plugins {
		u.sent[file] = call.Hold(position)
	}
	switch {
	case h.closesSender(call.Context, u):
		// Only the client of a running command can be closed after its reply and before its next command.
		u.patience = math.MaxInt64
	case len(plugins) > 0:
		return h.park(u)
	default:
		u.patience = quickCheck
	}
	if reply := h.proceed(call.Context, u); reply != nil {
		return reply
	}
	return h.park(u)
}

func (h updater) closesSender(ctx cgo.Context, u *update) bool {
	sender := clients.List(ctx, u.client)
	if !u.writes() || len(sender) == 0 || len(h.Gate.Effective(sender[0])) == 0 || u.parseSpec() != nil {
		return false
	}
	request := u.Request
	request.Plugins = map[string]catalog.Plugin{}
	for file := range u.sent {
		request.Plugins[file] = catalog.Plugin{}
	}
	next, err := h.Engine.Catalog().Apply(request)
	return err == nil && len(h.Gate.Refused(sender, next)) > 0
}

// proceed takes an update as far as it can go now. It returns nil if that is not to the end.
func (h updater) proceed(ctx cgo.Context, u *update) cgo.Reply {
	if u.sent != nil {
		return h.await(ctx, u, u.read())
	}
	for _, update := range u.Spec.Updates {
		if refusal := refusePrefixes(u.user, update.Prefix, update.Target()); refusal != nil {
			return refusal
		}
	}
	u.Now = time.Now().UnixMilli()
	current := h.Engine.Catalog()
	next, err := current.Apply(u.Request)
	if err == nil && next != current {
		if !u.checked {
			return h.await(ctx, u, h.check(ctx, u, next))
		}
		err = h.checkServer(ctx, u.Request)
	}
	switch moving := reshard.InstallRefusal(); {
	case err != nil:
		return errorf("%v", err)
	case moving != nil && next != current:
		return cgo.Error("TRYAGAIN " + moving.Error())
	case u.explain:
		return h.explain(ctx, u, next)
	case u.dryRun || next == current:
		return cgo.OK
	case u.Spec.Rolling && !u.Down && !u.Replace:
		return h.installRolling(ctx, u, next)
	}
	return h.publish(ctx, u.Request, next)
}

func (h updater) publish(ctx cgo.Context, request catalog.Request, next *catalog.Catalog) cgo.Reply {
	kind := record.Installed
	if request.Replace {
		kind = record.Replaced
	}
	if cgo.Server.ResumesUnfiltered && clients.Resuming(ctx, clients.List(ctx)) {
		return cgo.Error("TRYAGAIN other clients' commands are resuming after a pause; send the update again")
	}
	for _, update := range request.Spec.Updates {
		cgo.Noticef("%s: the update of %s from %s to %s", h.action(next), text.Prefix(update.Prefix), text.Line(update.From), text.Line(update.To))
	}
	if last := next.Epochs[next.Epoch()-1]; kind == record.Installed && last.Undoes != 0 && next.Epochs[last.Undoes-1].Mixed {
		cgo.Warnf("this rollback also takes keys that were under a new prefix or in a new shape before the update")
	}
	h.Engine.Publish(ctx, kind, next)
	if len(cgo.DirtyDatabases()) == 0 {
		h.Sweep.Settle(ctx)
	}
	return cgo.OK
}

// action names what turns the current catalog into next.
func (h updater) action(next *catalog.Catalog) string {
	switch current := h.Engine.Catalog(); {
	case next == current:
		return "none"
	case next.Epoch() == current.Epoch():
		return "replace"
	}
	return actionOf(next.Epochs[next.Epoch()-1])
}

func actionOf(epoch *catalog.Epoch) string {
	if epoch.Undoes != 0 {
		return "rollback"
	}
	return "install"
}

func (h updater) explain(ctx cgo.Context, u *update, next *catalog.Catalog) cgo.Reply {
	list := clients.List(ctx)
	refused, listed := h.Gate.Refused(list, next), cgo.Array{}
	if u.user.MayRun("client", "list") {
		for _, c := range refused {
			listed = append(listed, fields{}.number("id", c.ID).text("addr", c.Addr).text("name", c.Name).text("reason", c.Reason.Error()).reply())
		}
	}
	others := slices.DeleteFunc(list, func(c clients.Client) bool { return c.ID == u.client })
	return fields{}.text("action", h.action(next)).number("closes", uint64(len(refused))).add("connections", listed).
		number("undeclared", uint64(len(h.Gate.Undeclared(others)))).reply()
}

// checkServer does the checks that need the server's commands or keys.
func (h updater) checkServer(ctx cgo.Context, request catalog.Request) error {
	if request.Spec.Rolling && !request.Down {
		if err := h.Interceptor.Table.CheckWindows(); err != nil {
			return fmt.Errorf("KVolve cannot serve a rolling update here: %w", err)
		}
	}
	if request.Down || request.Replace {
		return nil
	}
	return refuseSlotChanges(ctx, request.Spec)
}
