package steps

import (
	"os"
	"path/filepath"
	"testing"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/pluginload"
)

func TestSpecsInTheDocs(t *testing.T) {
	for _, page := range []string{"spec.md", "recipes.md", "rolling-deploy.md", "../README.md"} {
		for _, source := range testkit.CodeBlocks(t, page, "yaml") {
			t.Run(page, func(t *testing.T) { checkSpec(t, parse(t, source)) })
		}
	}
}

func TestPluginInTheDocs(t *testing.T) {
	source := filepath.Join(t.TempDir(), "emails.go")
	if err := os.WriteFile(source, []byte(testkit.CodeBlocks(t, "plugins.md", "go")[0]), 0o644); err != nil {
		t.Fatal(err)
	}
	image, err := testkit.BuildPlugin(source)
	if err != nil {
		t.Fatal(err)
	}
	spec := parse(t, testkit.CodeBlocks(t, "plugins.md", "yaml")[0])
	if err := CheckExamples(spec, func(string) (*pluginload.Plugin, error) { return pluginload.Open(image) }, Limits{}); err != nil {
		t.Fatal(err)
	}
}
