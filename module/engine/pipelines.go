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

// Pipelines are the compiled steps of one catalog's rules.
type Pipelines struct {
	catalog        *catalog.Catalog
	pluginsEnabled bool
	compiled       map[direction]*steps.Pipeline
}

func (p *Pipelines) up(rule *catalog.Rule) *steps.Pipeline { return p.compile(direction{rule, false}) }

// Of returns the steps of a rule whose window is open.
func (p *Pipelines) Of(rule *catalog.Rule) (up, down *steps.Pipeline) {
	return p.up(rule), p.compile(direction{rule, true})
}

// compile does so on first use, so that replaying a long AOF loads no plugin.
// A step that no longer loads fails only the keys that it takes.
func (p *Pipelines) compile(way direction) *steps.Pipeline {
	pipeline := p.compiled[way]
	if pipeline != nil {
		return pipeline
	}
	rule, list := way.rule, way.rule.Steps
	if way.down {
		list = rule.Down
	}
	pipeline, err := steps.CompileLeniently(list, func(file string) (*pluginload.Plugin, error) {
		if !p.pluginsEnabled {
			return nil, ErrPluginsOff
		}
		return p.opening(rule.Plugins[file]).Wait()
	})
	if err != nil {
		cgo.Warnf("the update of %s cannot run here: %s. No data is lost: the keys that need it answer NOTMIGRATED "+
			"until the primary migrates them, or KVOLVE.UPDATE with REPLACE mends it", rule, text.Line(err.Error()))
	}
	p.compiled[way] = pipeline
	return pipeline
}

func (p *Pipelines) opening(digest catalog.Digest) *pluginload.Opening {
	return pluginload.Join(digest, p.catalog.Plugins[digest])
}

// OpenPlugins starts to open the catalog's plugins in the background, and tries again those that may yet load.
func (p *Pipelines) OpenPlugins() {
	if !p.pluginsEnabled {
		return
	}
	for digest, image := range p.catalog.Plugins {
		pluginload.Begin(digest, image)
	}
}

// PluginsOpening reports whether asking for some pending steps would wait for a plugin to open.
func (p *Pipelines) PluginsOpening() bool {
	return len(p.catalog.Plugins) > 0 && slices.ContainsFunc(p.catalog.PendingRules, func(rule *catalog.Rule) bool {
		return p.compiled[direction{rule, false}] == nil && p.awaitsPlugin(rule)
	})
}

func (p *Pipelines) awaitsPlugin(rule *catalog.Rule) bool {
	if !p.pluginsEnabled {
		return false
	}
	for _, digest := range rule.Plugins {
		if !p.opening(digest).Done() {
			return true
		}
	}
	return false
}

// CompilePlugins compiles the rules whose plugins have opened, so that the log tells at once
// of any that failed. It reports whether that was all of them.
func (p *Pipelines) CompilePlugins() (all bool) {
	all = true
	for _, rule := range slices.Concat(p.catalog.PendingRules, p.catalog.Windows) {
		if p.awaitsPlugin(rule) {
			all = false
		} else if len(rule.Plugins) > 0 {
			p.Of(rule)
		}
	}
	return all
}
