package pluginload

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
)

var errOtherVersion = errors.New("it was built with a different version of package")

// explainVersions names each library that a plugin has at another version than this process.
// Go names only the first package that differs, and no version.
func explainVersions(cause error, plugin *debug.BuildInfo, earlier []*debug.BuildInfo) error {
	own, _ := debug.ReadBuildInfo()
	var differences, wanted []string
	for _, library := range plugin.Deps {
		user, version := "KVolve", versionIn(library.Path, own)
		if version == "" {
			user, version = "a plugin loaded earlier", versionIn(library.Path, earlier...)
		}
		if version != "" && version != library.Version {
			differences = append(differences, fmt.Sprintf("%s %s, but %s with %s", library.Path, library.Version, user, version))
			wanted = append(wanted, library.Path+"@"+version)
		}
	}
	if wanted == nil {
		return fmt.Errorf("%w; build it with `kvolve plugin build`, and with the version of that package "+
			"that KVolve and the plugins loaded since the start use", cause)
	}
	return fmt.Errorf("it was built with %s; in the plugin's module run `go get %s`, then %s",
		strings.Join(differences, ", and with "), strings.Join(wanted, " "), hintRebuild)
}

func versionIn(path string, builds ...*debug.BuildInfo) string {
	for _, build := range builds {
		if build == nil {
			continue
		}
		if i := slices.IndexFunc(build.Deps, func(m *debug.Module) bool { return m.Path == path }); i >= 0 {
			return build.Deps[i].Version
		}
	}
	return ""
}
