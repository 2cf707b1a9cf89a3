package jq

import (
	"fmt"
	"reflect"

	"github.com/itchyny/gojq"
)

// builtin is a jq function written in Go. It returns a value or an error.
type builtin = func(input any, args []any) any

// replaceBuiltins passes each call of a builtin in code through replace, and returns the replacements.
//
// gojq has no hook for this. A definition of the same name would miss the operators, the
// assignments and the calls within jq's own library, so this edits the compiled
// instructions, whose operand for such a call is [3]any{function, arity, name}.
// TestGojqVersionIsReviewed holds up an upgrade of gojq, which could change that.
func replaceBuiltins(code *gojq.Code, replace func(name string, original builtin) (builtin, error)) (map[signature]builtin, error) {
	replacements := map[signature]builtin{}
	instructions := reflect.ValueOf(code).Elem().FieldByName("codes")
	for i := range instructions.Len() {
		operand := (*any)(instructions.Index(i).Elem().FieldByName("v").Addr().UnsafePointer())
		call, isCall := (*operand).([3]any)
		if !isCall {
			continue
		}
		replacement, err := replace(call[2].(string), call[0].(builtin))
		if err != nil {
			return nil, err
		}
		*operand = [3]any{replacement, call[1], call[2]}
		replacements[signature{call[2].(string), call[1].(int)}] = replacement
	}
	return replacements, nil
}

// contain returns the form of a builtin that is safe to run in the server.
func (p *Program) contain(name string, original builtin) (builtin, error) {
	switch name {
	case "now", "localtime", "strflocaltime":
		return nil, &CompileError{Msg: fmt.Sprintf("%s reads the clock or the time zone", name), Hint: hintPure}
	case "drop":
		p.usesDrop = true
	case "_match":
		return p.match, nil
	case "fromjson":
		return p.fromJSON, nil
	}
	exact := p.exactForm(name, original)
	if check := guardFor(name); check != nil {
		return p.checked(exact, check), nil
	}
	return exact, nil
}
