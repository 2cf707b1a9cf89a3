package commands

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/clients"
	"kvolve/module/record"
	"kvolve/module/reshard"
	"kvolve/module/text"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/specfile"
	"kvolve/transformers/steps"
)

type updateOptions struct {
	catalog.Request
	dryRun, explain bool
}

func parseUpdate(args []string) (options updateOptions, err error) {
	options.Request = catalog.Request{Plugins: map[string][]byte{}, Sharded: cgo.InCluster(), Now: time.Now().UnixMilli()}
	switches := map[string]*bool{"DRYRUN": &options.dryRun, "EXPLAIN": &options.explain, "REPLACE": &options.Replace, "DOWN": &options.Down}
	for rest := args[2:]; len(rest) > 0; rest = rest[1:] {
		word := strings.ToUpper(rest[0])
		switch {
		case switches[word] != nil:
			*switches[word] = true
		case word != "PLUGIN":
			return options, fmt.Errorf("unknown option %s; the options are DRYRUN, EXPLAIN, REPLACE, DOWN and PLUGIN file bytes", text.Quote(rest[0]))
		case len(rest) < 3:
			return options, errors.New("PLUGIN takes a file's name and its bytes")
		case options.Plugins[rest[1]] != nil:
			return options, fmt.Errorf("the plugin %s is sent twice", text.Quote(rest[1]))
		case len(rest[2]) > catalog.MaxPluginBytes:
			return options, fmt.Errorf("the plugin %s is larger than %d MB", text.Quote(rest[1]), catalog.MaxPluginBytes>>20)
		default:
			options.Plugins[strings.Clone(rest[1])] = []byte(rest[2])
			rest = rest[2:]
		}
	}
	if options.Spec, err = specfile.Parse([]byte(args[1])); err != nil {
		return options, err
	}
	for _, file := range slices.Sorted(maps.Keys(options.Plugins)) {
		if !slices.Contains(options.Spec.PluginFiles(), file) {
			return options, fmt.Errorf("the spec names no plugin %s; PLUGIN takes the name exactly as the spec has it", text.Quote(file))
		}
	}
	return options, nil
}

func (h *Handlers) update(call cgo.Call) cgo.Reply {
	if refusal := refuseAdministration(call); refusal != nil {
		return refusal
	}
	options, err := parseUpdate(call.Args)
	if err != nil {
		return errorf("%v", err)
	}
	for _, update := range options.Spec.Updates {
		if refusal := refusePrefixes(call.Caller(), update.Prefix, update.Target()); refusal != nil {
			return refusal
		}
	}
	current := h.Engine.Catalog()
	next, err := current.Apply(options.Request)
	if err == nil && next != current {
		err = h.validate(call, options.Request)
	}
	switch moving := reshard.InstallRefusal(); {
	case err != nil:
		return errorf("%v", err)
	case moving != nil && next != current:
		return cgo.Error("TRYAGAIN " + moving.Error())
	case options.explain:
		return h.explain(call, next)
	case options.dryRun || next == current:
		return cgo.OK
	case options.Spec.Rolling && !options.Down && !options.Replace:
		return h.installRolling(call, options.Request, next)
	}
	return h.publish(call.Context, options.Request, next)
}

func (h *Handlers) publish(ctx cgo.Context, request catalog.Request, next *catalog.Catalog) cgo.Reply {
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
func (h *Handlers) action(next *catalog.Catalog) string {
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

func (h *Handlers) explain(call cgo.Call, next *catalog.Catalog) cgo.Reply {
	list := clients.List(call.Context)
	refused, listed := h.Gate.Refused(list, next), cgo.Array{}
	if call.Caller().MayRun("client", "list") {
		for _, c := range refused {
			listed = append(listed, fields{}.number("id", c.ID).text("addr", c.Addr).text("name", c.Name).text("reason", c.Reason.Error()).reply())
		}
	}
	others := slices.DeleteFunc(list, func(c clients.Client) bool { return c.ID == call.ClientID() })
	return fields{}.text("action", h.action(next)).number("closes", uint64(len(refused))).add("connections", listed).
		number("undeclared", uint64(len(h.Gate.Undeclared(others)))).reply()
}

// validate does the checks that need plugins, time or the server's keys.
func (h *Handlers) validate(call cgo.Call, request catalog.Request) error {
	plugins := func(file string) (*pluginload.Plugin, error) {
		if image, sent := request.Plugins[file]; sent {
			return h.Engine.OpenPlugin(image)
		}
		return nil, errNotSent
	}
	for _, update := range request.Spec.Updates {
		if !request.Down {
			if _, err := steps.Compile(update.Up, plugins); err != nil {
				return err
			}
		}
		// A plugin that only the down steps need may be kept until a rollback.
		if _, err := steps.Compile(update.Down, plugins); err != nil && !errors.Is(err, errNotSent) {
			return err
		}
	}
	if request.Down {
		return nil
	}
	if request.Spec.Rolling {
		if err := h.Interceptor.Table.CheckWindows(call.Context); err != nil {
			return fmt.Errorf("KVolve cannot serve a rolling update here: %w", err)
		}
	}
	if err := steps.CheckExamples(request.Spec, plugins, h.Engine.Limits()); err != nil || request.Replace {
		return err
	}
	return refuseSlotChanges(call, request.Spec)
}

var errNotSent = errors.New("it was not sent")
