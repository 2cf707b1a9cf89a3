// Package pluginload opens Go plugins from their bytes, and refuses those that would end the process.
package pluginload

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"plugin"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Plugin is a loaded Go plugin. Go cannot unload one.
type Plugin struct {
	loaded    *plugin.Plugin
	constants addressRanges
	// Abandoned counts its calls that timed out and are still running.
	Abandoned atomic.Int32
}

// Lookup finds an exported name.
func (p *Plugin) Lookup(name string) (plugin.Symbol, error) { return p.loaded.Lookup(name) }

// IsConstant reports whether a text is written in the plugin's source, and so quotes no key's value.
func (p *Plugin) IsConstant(text string) bool { return p.constants.hold(text) }

// Source finds the plugin that a spec names.
type Source func(file string) (*Plugin, error)

const pluginInitTimeout = 5 * time.Second

type openResult struct {
	plugin *Plugin
	err    error
}

// started is locked while a plugin opens, since the versions in each must agree with those before it.
var started struct {
	sync.Mutex
	builds []*debug.BuildInfo
}

// load reports whether its result is final. Go lets a plugin try to start only once.
func load(image []byte) (result openResult, final bool) {
	started.Lock()
	defer started.Unlock()
	build, err := inspectPlugin(image)
	if err != nil {
		return openResult{err: err}, true
	}
	// The system's loader needs a file, and Go's resolves its path, which rules out a memfd.
	path, err := writeTemporary(image)
	if err != nil {
		return openResult{err: fmt.Errorf("cannot write it to a temporary file: %w; set TMPDIR to a writable folder", err)}, false
	}
	defer os.Remove(path)
	if result = startPlugin(path); result.err == nil {
		started.builds = append(started.builds, build)
	} else if errors.Is(result.err, errOtherVersion) {
		result.err = explainVersions(result.err, build, started.builds)
	}
	return result, !errors.Is(result.err, errNotExecutable)
}

func writeTemporary(image []byte) (path string, err error) {
	file, err := os.CreateTemp("", "kvolve-plugin-*.so")
	if err != nil {
		return "", err
	}
	_, err = file.Write(image)
	if err = errors.Join(err, file.Close()); err != nil {
		return "", errors.Join(err, os.Remove(file.Name()))
	}
	return file.Name(), nil
}

// startPlugin runs the plugin's init functions on a goroutine that they may end or hold.
func startPlugin(path string) openResult {
	results := make(chan openResult, 1)
	go func() {
		result := openResult{err: errors.New("its init called runtime.Goexit; mend that and build it again")}
		defer func() {
			if cause := recover(); cause != nil {
				result.err = fmt.Errorf("its init panicked: %v; mend that and build it again", cause)
			}
			results <- result
		}()
		loaded, err := plugin.Open(path)
		if err != nil {
			result.err = explainOpenError(err)
			return
		}
		result = openResult{plugin: &Plugin{loaded: loaded, constants: readOnlyRanges(filepath.Base(path))}}
	}()
	select {
	case result := <-results:
		return result
	case <-time.After(pluginInitTimeout):
		return openResult{err: fmt.Errorf("its init did not return within %v; mend that and build it again", pluginInitTimeout)}
	}
}

var errNotExecutable = errors.New("the temporary folder does not allow executing files; set TMPDIR to one that does")

func explainOpenError(err error) error {
	_, reason, _ := strings.Cut(err.Error(), "): ")
	switch {
	case strings.Contains(reason, "already loaded"):
		return errors.New("another build of the same package is already loaded, and Go loads a package path only once; " +
			"build it with `kvolve plugin build`, which gives each build a path of its own")
	case strings.Contains(reason, "different version of package"):
		_, name, _ := strings.Cut(reason, "different version of package ")
		return fmt.Errorf("%w %s", errOtherVersion, name)
	case strings.Contains(reason, "failed to map segment"):
		return errNotExecutable
	}
	return fmt.Errorf("the system cannot load it: %s; %s on a system like the server's", reason, hintRebuild)
}
