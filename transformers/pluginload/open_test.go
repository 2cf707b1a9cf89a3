package pluginload

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"testing/fstest"

	"kvolve/transformers/internal/testkit"
)

var buildSample = sync.OnceValues(func() ([]byte, error) { return testkit.BuildPlugin("../testdata/sample/sample.go") })

func sampleImage(t testing.TB) []byte {
	t.Helper()
	image, err := buildSample()
	if err != nil {
		t.Fatal(err)
	}
	return image
}

func TestOpenPluginRefusesOtherFiles(t *testing.T) {
	image := sampleImage(t)
	// Edited build information stands in for builds that would each take a minute.
	edited := func(old, replacement string) []byte {
		return bytes.ReplaceAll(image, []byte(old), []byte(replacement))
	}
	otherVersion := "go0" + runtime.Version()[3:]
	executable, _ := os.Executable()
	for _, c := range []struct {
		image []byte
		want  string
	}{
		{nil, "not a Go plugin"},
		{[]byte("package main"), "not a Go plugin"},
		{testkit.ReadFile(t, "/bin/sh"), "no Go build information"},
		{testkit.ReadFile(t, executable), "-buildmode=exe"},
		{edited("-buildmode=plugin", "-buildmode=shared"), "-buildmode=shared"},
		{edited(runtime.Version(), otherVersion), "built with " + otherVersion + ", but KVolve with " + runtime.Version()},
		{edited("-compiler=gc", "-trimpath=on"), "with -trimpath, but KVolve without"},
		{edited("-compiler=gc", "-asan=true\n#"), "with -asan, but KVolve without"},
		{image[:len(image)-1], "truncated"},
		{image[:len(image)/2], "truncated"},
		{image[:10], "truncated"},
	} {
		_, err := Open(c.image)
		testkit.WantError(t, err, c.want, "kvolve plugin build")
	}
}

func TestInspectPluginSurvivesDamagedHeaders(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	image := slices.Clone(sampleImage(t))
	refused := 0
	for range 500 {
		at := []int{random.IntN(64), random.IntN(600), len(image) - 1 - random.IntN(2500)}[random.IntN(3)]
		original := image[at]
		image[at] ^= byte(1 + random.IntN(255))
		if _, err := inspectPlugin(image); err != nil {
			refused++
		}
		image[at] = original
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

func TestSecondBuildOfAPackagePathIsExplained(t *testing.T) {
	folder := t.TempDir()
	own, _ := debug.ReadBuildInfo()
	var err error
	for _, answer := range []string{"first", "second"} {
		testkit.WritePackage(t, folder, `const answer = "`+answer+`"`)
		build := exec.Command("go", "build", "-buildmode=plugin", "-race="+cmp.Or(buildSetting(own, "-race"), "false"), "-o", "p.so", ".")
		build.Dir = folder
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		if _, err = Open(testkit.ReadFile(t, filepath.Join(folder, "p.so"))); answer == "first" && err != nil {
			t.Fatal(err)
		}
	}
	testkit.WantError(t, err, "already loaded", "kvolve plugin build")
}

func TestAnotherVersionOfALibraryIsNamed(t *testing.T) {
	var err error
	for _, version := range []string{"v1.2.0", "v1.3.0"} {
		folder := t.TempDir()
		testkit.WritePackage(t, folder, `import "example.com/library"; var answer = library.Version()`)
		if err := os.CopyFS(folder, fstest.MapFS{
			"library/go.mod":     {Data: []byte("module example.com/library\n")},
			"library/library.go": {Data: []byte(`package library; var v = "` + version + `"; func Version() string { return v }`)},
		}); err != nil {
			t.Fatal(err)
		}
		require := exec.Command("go", "mod", "edit", "-require=example.com/library@"+version, "-replace=example.com/library=./library")
		require.Dir = folder
		if output, err := require.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		image, buildErr := testkit.BuildPlugin(folder)
		if buildErr != nil {
			t.Fatal(buildErr)
		}
		if _, err = Open(image); version == "v1.2.0" && err != nil {
			t.Fatal(err)
		}
	}
	testkit.WantError(t, err, "example.com/library v1.3.0, but a plugin loaded earlier with v1.2.0", "go get example.com/library@v1.2.0")
}
