package engine

import (
	"errors"
	"slices"

	"kvolve/cgo"
	"kvolve/module/catalog"
	"kvolve/module/text"
	"kvolve/transformers/pluginload"
	"kvolve/transformers/steps"
)

// ErrPluginsOff is the cause wherever a plugin is needed but may not load.
var ErrPluginsOff = errors.New("plugins are off; start the server with 'kvolve.enable-plugins yes'")

type direction struct {
	rule *catalog.Rule
	down bool
}

func (e *Engine) pipeline(rule *catalog.Rule) *steps.Pipeline {
	return e.compile(direction{rule, false})
}

// Pipelines returns the steps of a rule whose window is open.
func (e *Engine) Pipelines(rule *catalog.Rule) (up, down *steps.Pipeline) {
	return e.pipeline(rule), e.compile(direction{rule, true})
}

// compile does so on first use, so that replaying a long AOF loads no plugin.
// A step that no longer loads fails only the keys that it takes.
func (e *Engine) compile(way direction) *steps.Pipeline {
	pipeline := e.pipelines[way]
	if pipeline != nil {
		return pipeline
	}
	rule, list := way.rule, way.rule.Steps
	if way.down {
		list = rule.Down
	}
	pipeline, err := steps.CompileLeniently(list, func(file string) (*pluginload.Plugin, error) {
		if !e.settings.EnablePlugins {
			return nil, ErrPluginsOff
		}
		return e.opening(rule.Plugins[file]).Wait()
	})
	if err != nil {
		cgo.Warnf("the update of %s cannot run here: %s. No data is lost: the keys that need it answer NOTMIGRATED "+
			"until the primary migrates them, or KVOLVE.UPDATE with REPLACE mends it", rule, text.Line(err.Error()))
	}
	e.pipelines[way] = pipeline
	return pipeline
}

func (e *Engine) opening(digest catalog.Digest) *pluginload.Opening {
	return pluginload.Join(digest, e.catalog.Plugins[digest])
}

// OpenPlugins starts to open the catalog's plugins in the background, and tries again those that may yet load.
func (e *Engine) OpenPlugins() {
	if !e.settings.EnablePlugins {
		return
	}
	for digest, image := range e.catalog.Plugins {
		pluginload.Begin(digest, image)
	}
}

// PluginsOpening reports whether asking for some pending steps would wait for a plugin to open.
func (e *Engine) PluginsOpening() bool {
	return len(e.catalog.Plugins) > 0 && slices.ContainsFunc(e.catalog.PendingRules, func(rule *catalog.Rule) bool {
		return e.pipelines[direction{rule, false}] == nil && e.awaitsPlugin(rule)
	})
}

func (e *Engine) awaitsPlugin(rule *catalog.Rule) bool {
	if !e.settings.EnablePlugins {
		return false
	}
	for _, digest := range rule.Plugins {
		if !e.opening(digest).Done() {
			return true
		}
	}
	return false
}

// CompilePlugins compiles the rules whose plugins have opened, so that the log tells at once
// of any that failed. It reports whether that was all of them.
func (e *Engine) CompilePlugins() (all bool) {
	all = true
	for _, rule := range slices.Concat(e.catalog.PendingRules, e.catalog.Windows) {
		if e.awaitsPlugin(rule) {
			all = false
		} else if len(rule.Plugins) > 0 {
			e.Pipelines(rule)
		}
	}
	return all
}
