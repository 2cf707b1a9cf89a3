// Package testkit has what the tests of several packages share. They run one folder below transformers.
package testkit

import (
	"context"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"kvolve/transformers/internal/each"
	"kvolve/transformers/pluginbuild"
)

func WantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func BuildPlugin(source string) ([]byte, error) {
	folder, err := os.MkdirTemp("", "kvolve-test-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	output := filepath.Join(folder, "plugin.so")
	if err := pluginbuild.Build(context.Background(), source, output); err != nil {
		return nil, err
	}
	return os.ReadFile(output)
}

func ReadFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func ExamplePaths(t testing.TB) []string {
	t.Helper()
	paths, err := filepath.Glob("../../examples/*/*.yaml")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	return paths
}

// CodeBlocks returns a page's fenced blocks in one language.
func CodeBlocks(t *testing.T, page, language string) []string {
	t.Helper()
	fenced := regexp.MustCompile("(?ms)^```" + language + "\n(.*?)^```$")
	blocks := fenced.FindAllStringSubmatch(string(ReadFile(t, "../../docs/"+page)), -1)
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return each.Map(blocks, func(block []string) string { return block[1] })
}

// WritePackage makes a plugin's folder, in a module of its own.
func WritePackage(t *testing.T, folder, declarations string) {
	t.Helper()
	for name, content := range map[string]string{
		"go.mod":       "module example.com/mended\n\ngo 1.24\n",
		"main.go":      "package main\n\nfunc F(string, []byte) ([]byte, error) { return []byte(answer), nil }\n",
		"answer.go":    "package main\n\n" + declarations + "\n",
		"main_test.go": "package main\n\nconst answer = 0\n",
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// Python runs a script with Debian's libraries, which it gets as "module:package".
func Python(t *testing.T, script, stdin string, libraries ...string) string {
	t.Helper()
	const python = "/usr/bin/python3"
	for _, library := range libraries {
		module, debianPackage, _ := strings.Cut(library, ":")
		need(t, debianPackage, python, "-c", "import "+module)
	}
	need(t, "python3", python, "--version")
	return output(t, stdin, python, "-c", script)
}

// PHP runs a script that has no opening tag.
func PHP(t *testing.T, script, stdin string) string {
	t.Helper()
	need(t, "php-cli", "php", "--version")
	return output(t, stdin, "php", "-d", "session.save_path="+t.TempDir(), "-r", script)
}

// need skips the test if a probe fails, except in CI.
func need(t *testing.T, debianPackage, tool string, args ...string) {
	t.Helper()
	if said, err := exec.Command(tool, args...).CombinedOutput(); err != nil {
		stop := t.Skipf
		if os.Getenv("CI") != "" {
			stop = t.Fatalf
		}
		stop("this needs the package %s: %v\n%s", debianPackage, err, said)
	}
}

func output(t *testing.T, stdin, tool string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	command := exec.Command(tool, args...)
	command.Stdin, command.Stderr = strings.NewReader(stdin), &complaints
	said, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", tool, err, said, &complaints)
	}
	return string(said)
}

// Unhex reads hexadecimal digits.
func Unhex(t testing.TB, digits string) string {
	t.Helper()
	data, err := hex.DecodeString(digits)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
