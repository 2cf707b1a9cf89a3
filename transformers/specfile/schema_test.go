package specfile

import (
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/values"
)

func compileSchema(t *testing.T, pointer string) *jsonschema.Schema {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile("../../docs/spec.schema.json#" + pointer)
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func TestSchemaAgreesWithTheParser(t *testing.T) {
	sources := append(testkit.CodeBlocks(t, "recipes.md", "yaml"), fullYAML, strings.Replace(fullJSON, `\ud83d\ude00`, "😀", 1))
	for _, path := range testkit.ExamplePaths(t) {
		sources = append(sources, string(testkit.ReadFile(t, path)))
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
		var published values.Set
		for name := range compileSchema(t, pointer).Properties {
			published = append(published, name)
		}
		if known := values.Set(strings.Split(hint, ", ")); !values.Equal(known, published) {
			t.Errorf("the parser has %q, the schema %q", known, published)
		}
	}
}
