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

// OpenPlugin loads a plugin, if the settings allow that.
func (e *Engine) OpenPlugin(image []byte) (*pluginload.Plugin, error) {
	if !e.settings.EnablePlugins {
		return nil, ErrPluginsOff
	}
	return pluginload.Open(image)
}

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
		return e.OpenPlugin(e.catalog.Plugins[rule.Plugins[file]])
	})
	if err != nil {
		cgo.Warnf("the update of %s cannot run here: %s. No data is lost: the keys that need it answer NOTMIGRATED "+
			"until the primary migrates them, or KVOLVE.UPDATE with REPLACE mends it", rule, text.Line(err.Error()))
	}
	e.pipelines[way] = pipeline
	return pipeline
}

// LoadPlugins loads the plugins now, so that the log tells at once of any that fails.
func (e *Engine) LoadPlugins() {
	for _, rule := range slices.Concat(e.catalog.PendingRules, e.catalog.Windows) {
		if len(rule.Plugins) > 0 {
			e.Pipelines(rule)
		}
	}
}
