package jq

import (
	"reflect"
	"slices"
	"sync"

	"github.com/itchyny/gojq"
)

// preludeSource redefines functions that gojq writes in jq, which replaceBuiltins cannot reach.
const preludeSource = `
	def fromdate: _fromdate;
	def fromdateiso8601: _fromdate;
	def first: .[(0)];
	def last: .[(-1)];
	def from_entries: ` + fromEntries + `;
	def with_entries(f): to_entries | map(f) | ` + fromEntries + `;
	.`

const fromEntries = `map({(.key // .Key // .name // .Name): if has("value") then .value else .Value end}) | _distinct | add // {}`

var prelude = sync.OnceValue(func() []*gojq.FuncDef {
	query, err := gojq.Parse(preludeSource)
	if err != nil {
		panic(err)
	}
	return query.FuncDefs
})

// preludeFor returns only the definitions that a program names, since each costs time in every run.
func preludeFor(tokens []string) []*gojq.FuncDef {
	return slices.DeleteFunc(slices.Clone(prelude()), func(f *gojq.FuncDef) bool { return !slices.Contains(tokens, f.Name) })
}

// checkNoMemberIsLost looks at the one-member objects that from_entries is about to add up.
func checkNoMemberIsLost(c *Call, input any, _ []any) error {
	seen := map[string]any{}
	for entry := range children(input) {
		object, _ := entry.(map[string]any)
		for name, member := range object {
			earlier, repeated := seen[name]
			if seen[name] = member; !repeated {
				continue
			}
			if err := c.afford(member, 1); err != nil {
				return err
			}
			if gojq.Compare(earlier, member) != 0 {
				return errMerge(name)
			}
			if err := c.checkOrdered([]any{earlier, member}); err != nil {
				return err
			}
		}
	}
	return nil
}

// unfoldIndices turns each .[1] in a syntax tree into .[(1)]. gojq runs the first as an
// instruction of its own, and only the second as a builtin that checkCharacter can watch.
func unfoldIndices(node reflect.Value) {
	switch node.Kind() {
	case reflect.Slice:
		for i := range node.Len() {
			unfoldIndices(node.Index(i))
		}
	case reflect.Pointer:
		if node.IsNil() {
			return
		}
		if query, isQuery := node.Interface().(*gojq.Query); isQuery && query.Op == gojq.OpAssign {
			// No character can be assigned to, and a constant path is quicker.
			unfoldIndices(reflect.ValueOf(query.FuncDefs))
			unfoldIndices(reflect.ValueOf(query.Right))
			return
		}
		for _, field := range node.Elem().Fields() {
			unfoldIndices(field)
		}
		if index, isIndex := node.Interface().(*gojq.Index); isIndex && !index.IsSlice && index.Start != nil {
			if term := index.Start.Term; term != nil && (term.Type == gojq.TermTypeNumber || term.Type == gojq.TermTypeUnary) {
				index.Start = &gojq.Query{Term: &gojq.Term{Type: gojq.TermTypeQuery, Query: index.Start}}
			}
		}
	}
}
