// Package pluginbuild compiles Go source into a plugin that this build of KVolve can load.
package pluginbuild

import (
	"bytes"
	"context"
	"fmt"
	"go/build"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
)

// Build compiles source, a .go file or the folder of a main package, into output.
//
// It names the files to the compiler one by one. Go then derives the plugin's package path
// from their content, so that a mended build loads into a process that has the old one.
func Build(ctx context.Context, source, output string) error {
	output, err := filepath.Abs(output)
	if err != nil {
		return err
	}
	folder, files, err := locate(source)
	if err != nil {
		return err
	}
	if err := checkToolchain(ctx, folder); err != nil {
		return err
	}
	if files == nil {
		if files, err = packageFiles(folder); err != nil {
			return err
		}
	}
	// Debug data would be a third of the bytes that the server copies, saves and replicates.
	_, err = runGo(ctx, folder, append([]string{"build", "-buildmode=plugin", "-ldflags=-s -w", "-o", output}, files...)...)
	return err
}

// locate returns the folder to build in, and the file if source is one.
func locate(source string) (folder string, files []string, err error) {
	info, err := os.Stat(source)
	switch {
	case err != nil:
		return "", nil, err
	case info.IsDir():
		return source, nil, nil
	case filepath.Ext(source) != ".go":
		return "", nil, fmt.Errorf("%s is neither a .go file nor a folder", source)
	}
	return filepath.Dir(source), []string{"./" + filepath.Base(source)}, nil
}

func checkToolchain(ctx context.Context, folder string) error {
	needed := runtime.Version()
	if _, err := exec.LookPath("go"); err != nil {
		return fmt.Errorf("a plugin must be built with %s, as KVolve was, but there is no go on PATH; install it from https://go.dev/dl/", needed)
	}
	found, err := runGo(ctx, folder, "env", "GOVERSION")
	if err != nil {
		return fmt.Errorf("a plugin must be built with %s, as KVolve was: %w", needed, err)
	}
	if found = strings.TrimSpace(found); found != needed {
		return fmt.Errorf("a plugin must be built with %s, as KVolve was, but go here is %s; install that version, or set GOTOOLCHAIN=%[1]s", needed, found)
	}
	return nil
}

// packageFiles lists the files that a build of the folder would use, also outside a module.
func packageFiles(folder string) (files []string, err error) {
	target := build.Default
	target.CgoEnabled = true
	pkg, err := target.ImportDir(folder, 0)
	if err != nil {
		return nil, err
	}
	for _, name := range append(pkg.GoFiles, pkg.CgoFiles...) {
		files = append(files, "./"+name)
	}
	return files, nil
}

func runGo(ctx context.Context, folder string, args ...string) (string, error) {
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir = folder
	command.Env = append(os.Environ(), ownSettings()...)
	var messages bytes.Buffer
	command.Stderr = &messages
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", args[0], err, bytes.TrimSpace(messages.Bytes()))
	}
	return string(out), nil
}

// ownSettings overrides whatever in the user's environment would make the plugin's
// runtime differ from this program's.
func ownSettings() []string {
	flags := "GOFLAGS=-buildvcs=false" // never empty, or go would fall back on `go env -w`
	settings := []string{"CGO_ENABLED=1", "GOEXPERIMENT="}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			switch setting.Key {
			case "GOOS", "GOARCH", "GOAMD64", "GOARM64", "GOEXPERIMENT":
				settings = append(settings, setting.Key+"="+setting.Value)
			case "-trimpath", "-race":
				flags += " " + setting.Key
			}
		}
	}
	return append(settings, flags)
}
