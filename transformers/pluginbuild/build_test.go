package pluginbuild

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o755); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantRefusal(t *testing.T, source, want string) {
	t.Helper()
	if err := Build(t.Context(), source, filepath.Join(t.TempDir(), "p.so")); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func TestBadSourcesAreExplained(t *testing.T) {
	folder := t.TempDir()
	wantRefusal(t, filepath.Join(folder, "absent.go"), "no such file")
	wantRefusal(t, folder, "no buildable Go source")
	wantRefusal(t, write(t, filepath.Join(folder, "notes.txt"), ""), "neither a .go file nor a folder")
	wantRefusal(t, write(t, filepath.Join(folder, "bad.go"), "package main\n\nvar V = missing\n"), "bad.go:3")
}

func TestTheNeededToolchainIsNamed(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("PATH", folder)
	wantRefusal(t, folder, runtime.Version()+", as KVolve was, but there is no go on PATH")
	write(t, filepath.Join(folder, "go"), "#!/bin/sh\necho go1.20\n")
	wantRefusal(t, folder, "go here is go1.20; install that version, or set GOTOOLCHAIN="+runtime.Version())
}
