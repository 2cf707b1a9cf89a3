package formats

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/tinylib/msgp/msgp"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// frommsgpack and tomsgpack keep no types and no order. So they use the codec a value at a time,
// and build no tree of nodes, which would need several times the memory of jq's values.

// FromMsgpack decodes one MessagePack value into jq's types. Both str and bin become strings.
func FromMsgpack(data string, meter *budget.Meter) (any, error) {
	in := &input{text: data, family: msgpackFamily, meter: meter}
	v := readPlain(in, 0)
	return v, in.end()
}

func readPlain(in *input, depth int) any {
	if !in.proceed(depth) {
		return nil
	}
	var head node
	switch count := readMsgpackHead(in, &head); head.kind {
	case kindList:
		return readPlainArray(in, count, depth)
	case kindMap:
		return readPlainObject(in, count, depth)
	case kindTimestamp, kindExtension:
		in.fail(fault.New("frommsgpack cannot read extension types; use a json step with format: msgpack"))
	}
	return head.value
}

func readPlainArray(in *input, count uint64, depth int) []any {
	array := []any{}
	for ; count > 0 && in.err == nil; count-- {
		array = append(array, readPlain(in, depth+1))
	}
	return array
}

func readPlainObject(in *input, count uint64, depth int) map[string]any {
	object := map[string]any{}
	for ; count > 0 && in.err == nil; count-- {
		name, isString := readPlain(in, depth+1).(string)
		if !isString {
			in.fail(fault.New("a MessagePack map has a key that is not a string; use a json step with format: msgpack"))
		}
		if _, repeated := object[name]; repeated {
			in.fail(fault.WithDetail("two keys of a MessagePack map would merge into one", strconv.Quote(name)))
		}
		object[name] = readPlain(in, depth+1)
	}
	return object
}

// ToMsgpack encodes a jq value, with keys in byte order. A string that is not UTF-8 becomes bin.
func ToMsgpack(v any, meter *budget.Meter) (string, error) {
	out := &output{family: msgpackFamily, meter: meter}
	if err := writePlain(out, v, 0); err != nil {
		return "", err
	}
	return string(out.bytes), nil
}

func writePlain(out *output, v any, depth int) error {
	if err := cmp.Or(out.makeRoom(0), descend(out.meter, depth)); err != nil {
		return err
	}
	switch v := v.(type) {
	case []any:
		return writePlainArray(out, v, depth)
	case map[string]any:
		return writePlainObject(out, v, depth)
	case string:
		return writeMsgpackString(out, v, utf8.ValidString(v))
	}
	return writeMsgpackLiteral(out, v)
}

func writePlainArray(out *output, array []any, depth int) error {
	out.bytes = msgp.AppendArrayHeader(out.bytes, uint32(len(array)))
	for _, element := range array {
		if err := writePlain(out, element, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func writePlainObject(out *output, object map[string]any, depth int) error {
	out.bytes = msgp.AppendMapHeader(out.bytes, uint32(len(object)))
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if err := writeMsgpackString(out, name, utf8.ValidString(name)); err != nil {
			return err
		}
		if err := writePlain(out, object[name], depth+1); err != nil {
			return err
		}
	}
	return nil
}
