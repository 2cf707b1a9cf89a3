package specs

import (
	"fmt"
	"path/filepath"
	"slices"

	"kvolve/module/catalog"
	"kvolve/transformers/pluginload"
)

// Plugins are the bytes of plugin files, by the names that a spec gives them.
type Plugins = map[string][]byte

// OpenPlugin loads a plugin into this process. It is a pluginload.Source.
func (f *File) OpenPlugin(name string) (*pluginload.Plugin, error) {
	image, err := f.readPlugin(name)
	if err != nil {
		return nil, err
	}
	return pluginload.Open(image)
}

func (f *File) readPlugin(name string) ([]byte, error) {
	path := name
	if !filepath.IsAbs(name) {
		path = filepath.Join(filepath.Dir(f.Path), name)
	}
	image, err := readUpTo(path, catalog.MaxPluginBytes)
	if err != nil {
		return nil, fmt.Errorf("%w; build it with `kvolve plugin build SOURCE -o %s`", err, path)
	}
	return image, nil
}

// Plugins reads the files that the up steps name, or those of the down steps. A window runs both.
func (f *File) Plugins(down bool) (plugins Plugins, err error) {
	plugins = Plugins{}
	for _, update := range f.Updates {
		steps := update.Up
		if down {
			steps = update.Down
		} else if f.Rolling {
			steps = slices.Concat(update.Up, update.Down)
		}
		for _, step := range steps {
			if step.Plugin == "" || plugins[step.Plugin] != nil {
				continue
			}
			if plugins[step.Plugin], err = f.readPlugin(step.Plugin); err != nil {
				return nil, fmt.Errorf("line %d: plugin %q: %w", step.Line, step.Plugin, err)
			}
		}
	}
	return plugins, nil
}
