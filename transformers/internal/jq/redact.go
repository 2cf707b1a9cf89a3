package jq

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/fault"
)

// redact gives one of gojq's errors a public text. Its own quotes the value, so the new
// one is built from the error's type alone, never by cutting the message down.
func (p *Program) redact(err error) error {
	if _, ours := errors.AsType[*fault.Error](err); ours {
		return err
	}
	if raised, ok := errors.AsType[gojq.ValueError](err); ok {
		if message, _ := raised.Value().(string); p.messages[message] {
			return fault.New("the program raised an error: %s", message)
		}
		return fault.WithDetail("the program raised an error", strings.TrimPrefix(err.Error(), "error: "))
	}
	return fault.Reworded(describe(err), err.Error())
}

func describe(err error) string {
	fields := reflect.Indirect(reflect.ValueOf(err))
	typeOf := func(field string) string { return typeName(fields.FieldByName(field)) }
	switch fields.Type().Name() {
	case "expectedObjectError":
		return "expected an object but got " + typeOf("v")
	case "expectedArrayError":
		return "expected an array but got " + typeOf("v")
	case "iteratorError":
		return "cannot iterate over " + typeOf("v")
	case "objectKeyNotStringError":
		return "an object's key must be a string, not " + typeOf("v")
	case "func0TypeError", "func1TypeError", "func2TypeError", "func0WrapError", "func1WrapError", "func2WrapError":
		return fields.FieldByName("name").String() + " failed on " + typeOf("v")
	case "binopTypeError":
		return "cannot " + fields.FieldByName("name").String() + " " + typeOf("l") + " and " + typeOf("r")
	case "arrayIndexNotNumberError", "stringIndexNotNumberError":
		return "an index must be a number, not " + typeOf("v")
	case "unaryTypeError":
		return "a sign cannot be applied to " + typeOf("v")
	case "invalidPathError", "invalidPathIterError":
		return "the left side of an assignment, or the argument of del, is not a path"
	case "zeroDivisionError", "zeroModuloError":
		return "division by zero"
	}
	return "the program failed"
}

// typeName names the jq type in an unexported field, whose content reflection cannot hand out.
func typeName(field reflect.Value) string {
	if field.Kind() != reflect.Interface {
		return "a value"
	}
	if field.IsNil() {
		return TypeName(nil)
	}
	return TypeName(reflect.Zero(field.Elem().Type()).Interface())
}

// TypeName names the type of a jq value, with its article.
func TypeName(v any) string {
	switch v.(type) {
	case nil:
		return "null"
	case bool:
		return "a boolean"
	case string:
		return "a string"
	case []any:
		return "an array"
	case map[string]any:
		return "an object"
	case dropMark:
		return "drop"
	}
	return "a number"
}

func stringLiterals(tokens []string) map[string]bool {
	literals := map[string]bool{}
	for _, token := range tokens {
		var text string
		if token[0] == '"' && json.Unmarshal([]byte(token), &text) == nil && text != "" {
			literals[text] = true
		}
	}
	return literals
}
