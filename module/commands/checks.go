package commands

import (
	"bytes"
	"errors"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/engine"
	"kvolve/module/plan"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/steps"
)

func (u *update) read() *task {
	if len(u.sent) == 0 {
		return finishedTask(u.parseSpec(), u.releasePlugins)
	}
	images := map[string][]byte{}
	for file, held := range u.sent {
		images[file] = held.Bytes()
	}
	return startTask(func() error {
		for file, image := range images {
			images[file] = bytes.Clone(image)
		}
		u.Plugins = catalog.HashPlugins(images)
		return u.parseSpec()
	}, u.releasePlugins)
}

func (u *update) releasePlugins() {
	for _, held := range u.sent {
		held.Release()
	}
	u.sent = nil
}

// check starts the checks that may take any time, and readies the memory for the record of next.
func (h updater) check(ctx cgo.Context, u *update, next *catalog.Catalog) *task {
	request, limits, enabled, pluginBytes := u.Request, h.Engine.Rules.Limits(plan.CannotWait), h.Engine.Settings().EnablePlugins, 0
	if u.writes() {
		pluginBytes = next.PluginBytes()
	}
	runway := cgo.NewRunway(ctx, pluginBytes)
	run := func() error {
		err := checkSteps(request, enabled, limits)
		if err == nil {
			catalog.MakeRoom(pluginBytes)
			runway.Touch()
		}
		return err
	}
	end := func() {
		u.checked = true
		runway.Free()
	}
	if len(request.Plugins) == 0 && pluginBytes == 0 && (request.Down || len(request.Spec.Examples) == 0) {
		return finishedTask(run(), end)
	}
	return startTask(run, end)
}

var errNotSent = errors.New("it was not sent")

func checkSteps(request catalog.Request, pluginsEnabled bool, limits steps.Limits) error {
	plugins := func(file string) (*pluginload.Plugin, error) {
		plugin, sent := request.Plugins[file]
		switch {
		case !sent:
			return nil, errNotSent
		case !pluginsEnabled:
			return nil, engine.ErrPluginsOff
		}
		return pluginload.Begin(plugin.Digest, plugin.Image).Wait()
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
	return steps.CheckExamples(request.Spec, plugins, limits)
}
