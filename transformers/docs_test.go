package transformers

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

// codeBlocks returns a page's fenced blocks in one language.
func codeBlocks(t *testing.T, page, language string) []string {
	t.Helper()
	fenced := regexp.MustCompile("(?ms)^```" + language + "\n(.*?)^```$")
	blocks := fenced.FindAllStringSubmatch(string(readFile(t, "../docs/"+page)), -1)
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return mapSlice(blocks, func(block []string) string { return block[1] })
}

func TestSpecsInTheDocs(t *testing.T) {
	for _, page := range []string{"spec.md", "recipes.md", "rolling-deploy.md", "../README.md"} {
		for _, source := range codeBlocks(t, page, "yaml") {
			t.Run(page, func(t *testing.T) { checkSpec(t, parse(t, source)) })
		}
	}
}

func TestPluginInTheDocs(t *testing.T) {
	source := filepath.Join(t.TempDir(), "emails.go")
	if err := os.WriteFile(source, []byte(codeBlocks(t, "plugins.md", "go")[0]), 0o644); err != nil {
		t.Fatal(err)
	}
	image, err := buildPlugin(source)
	if err != nil {
		t.Fatal(err)
	}
	spec := parse(t, codeBlocks(t, "plugins.md", "yaml")[0])
	if err := spec.CheckExamples(func(string) (*Plugin, error) { return OpenPlugin(image) }, Limits{}); err != nil {
		t.Fatal(err)
	}
}

func compileSchema(t *testing.T, pointer string) *jsonschema.Schema {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile("../docs/spec.schema.json#" + pointer)
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func TestSchemaAgreesWithTheParser(t *testing.T) {
	sources := append(codeBlocks(t, "recipes.md", "yaml"), fullYAML, strings.Replace(fullJSON, `\ud83d\ude00`, "😀", 1))
	for _, path := range examplePaths(t) {
		sources = append(sources, string(readFile(t, path)))
	}
	for _, c := range shapeMistakes {
		sources = append(sources, c.source)
	}
	for _, ttl := range []string{"1ms", "1.5h", "1h30m", "30d", "1d12h", "d", "8", "8 h", "1w", "1.5d", "''"} {
		sources = append(sources, oneStep+"ttl: "+ttl)
	}
	for c := ' '; c <= '~'; c++ {
		sources = append(sources, "updates: [{prefix: a, from: 0, to: 'v"+strings.Repeat(string(c), 2)+"'}]")
	}
	schema := compileSchema(t, "")
	for _, source := range sources {
		var document any
		if err := yaml.Unmarshal([]byte(source), &document); err != nil {
			t.Fatal(err)
		}
		_, byParser := Parse([]byte(source))
		if bySchema := schema.Validate(document); (bySchema == nil) != (byParser == nil) {
			t.Errorf("%s\nparser: %v\nschema: %v", source, byParser, bySchema)
		}
	}
}

// The parser lists its fields in the hint for one that is like none of them.
func TestSchemaHasTheParsersFields(t *testing.T) {
	const unknown = "zzzzzzzz: 1"
	for pointer, source := range map[string]string{
		"":                     unknown,
		"/definitions/update":  oneUpdate + "    " + unknown,
		"/definitions/step":    oneStep + unknown,
		"/definitions/example": oneExample + unknown,
	} {
		_, err := Parse([]byte(source))
		_, hint, _ := strings.Cut(err.Error(), "use one of ")
		var published Set
		for name := range compileSchema(t, pointer).Properties {
			published = append(published, name)
		}
		if known := Set(strings.Split(hint, ", ")); !Equal(known, published) {
			t.Errorf("the parser has %q, the schema %q", known, published)
		}
	}
}
