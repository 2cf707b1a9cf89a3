package codec

import (
	"encoding/json"
	"errors"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/tinylib/msgp/msgp"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

// FromMsgpack decodes one MessagePack value into jq's types. Both str and bin become strings.
func FromMsgpack(data string, meter *budget.Meter) (any, error) {
	reader := msgpackReader{rest: []byte(data), meter: meter}
	v, err := reader.value(0)
	if err == nil && len(reader.rest) > 0 {
		err = errors.New("bytes follow its end")
	}
	if _, described := errors.AsType[*fault.Error](err); err != nil && !described {
		return nil, fault.WithDetail("not valid MessagePack", err.Error())
	}
	return v, err
}

type msgpackReader struct {
	rest  []byte
	meter *budget.Meter
}

func (r *msgpackReader) value(depth int) (v any, err error) {
	if err := r.meter.Tick(); err != nil {
		return nil, err
	}
	if depth > budget.MaxDepth {
		return nil, budget.ErrTooDeep
	}
	switch msgp.NextType(r.rest) {
	case msgp.MapType:
		return r.object(depth)
	case msgp.ArrayType:
		return r.array(depth)
	case msgp.IntType, msgp.UintType:
		return r.integer()
	case msgp.StrType:
		v, r.rest, err = msgp.ReadStringBytes(r.rest)
	case msgp.BinType:
		var raw []byte
		raw, r.rest, err = msgp.ReadBytesZC(r.rest)
		v = string(raw)
	case msgp.Float32Type, msgp.Float64Type:
		var f float64
		f, r.rest, err = msgp.ReadFloat64Bytes(r.rest)
		v = number.FromStoredFloat(f)
	case msgp.BoolType:
		v, r.rest, err = msgp.ReadBoolBytes(r.rest)
	case msgp.NilType:
		r.rest, err = msgp.ReadNilBytes(r.rest)
	case msgp.InvalidType:
		err = errors.New("it ends too early or has an unknown type")
	default:
		err = fault.New("frommsgpack cannot read extension types; use a json step with format: msgpack")
	}
	return v, err
}

func (r *msgpackReader) integer() (any, error) {
	if signed, rest, err := msgp.ReadInt64Bytes(r.rest); err == nil {
		r.rest = rest
		return int(signed), nil
	}
	unsigned, rest, err := msgp.ReadUint64Bytes(r.rest)
	r.rest = rest
	return new(big.Int).SetUint64(unsigned), err
}

// array grows as it reads, and so does object: a length header may be a lie.
func (r *msgpackReader) array(depth int) (any, error) {
	count, rest, err := msgp.ReadArrayHeaderBytes(r.rest)
	if err != nil {
		return nil, err
	}
	r.rest = rest
	array := []any{}
	for range count {
		element, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		array = append(array, element)
	}
	return array, nil
}

func (r *msgpackReader) object(depth int) (any, error) {
	count, rest, err := msgp.ReadMapHeaderBytes(r.rest)
	if err != nil {
		return nil, err
	}
	r.rest = rest
	object := map[string]any{}
	for range count {
		key, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		name, isString := key.(string)
		if !isString {
			return nil, fault.New("a MessagePack map has a key that is not a string; use a json step with format: msgpack")
		}
		if _, repeated := object[name]; repeated {
			return nil, fault.WithDetail("two keys of a MessagePack map would merge into one", strconv.Quote(name))
		}
		if object[name], err = r.value(depth + 1); err != nil {
			return nil, err
		}
	}
	return object, nil
}

// ToMsgpack encodes a jq value, with keys in byte order. A string that is not UTF-8 becomes bin.
func ToMsgpack(v any, meter *budget.Meter) (string, error) {
	writer := msgpackWriter{meter: meter}
	if err := writer.value(v, 0); err != nil {
		return "", err
	}
	return string(writer.out), nil
}

type msgpackWriter struct {
	out   []byte
	meter *budget.Meter
}

func (w *msgpackWriter) value(v any, depth int) error {
	if depth > budget.MaxDepth {
		return budget.ErrTooDeep
	}
	if err := w.meter.Fit(int64(len(w.out))); err != nil {
		return err
	}
	switch v := v.(type) {
	case map[string]any:
		return w.object(v, depth)
	case []any:
		return w.array(v, depth)
	case string:
		return w.text(v)
	case json.Number, *big.Int, int, float64:
		var err error
		w.out, err = AppendMsgpackNumber(w.out, v)
		return err
	case bool:
		w.out = msgp.AppendBool(w.out, v)
	default:
		w.out = msgp.AppendNil(w.out)
	}
	return nil
}

func (w *msgpackWriter) child(v any, depth int) error {
	if err := w.meter.Tick(); err != nil {
		return err
	}
	return w.value(v, depth+1)
}

func (w *msgpackWriter) array(array []any, depth int) error {
	w.out = msgp.AppendArrayHeader(w.out, uint32(len(array)))
	for _, element := range array {
		if err := w.child(element, depth); err != nil {
			return err
		}
	}
	return nil
}

func (w *msgpackWriter) object(object map[string]any, depth int) error {
	w.out = msgp.AppendMapHeader(w.out, uint32(len(object)))
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if err := w.text(key); err != nil {
			return err
		}
		if err := w.child(object[key], depth); err != nil {
			return err
		}
	}
	return nil
}

func (w *msgpackWriter) text(s string) error {
	if err := w.meter.Fit(int64(len(w.out) + len(s))); err != nil {
		return err
	}
	if utf8.ValidString(s) {
		w.out = msgp.AppendString(w.out, s)
	} else {
		w.out = msgp.AppendBytes(w.out, []byte(s))
	}
	return nil
}

// AppendMsgpackNumber appends a jq number. An integer takes the shortest form, as in other libraries.
func AppendMsgpackNumber(out []byte, v any) ([]byte, error) {
	switch n := number.ToInteger(v); {
	case n == nil:
		f, err := number.ToFloat(v)
		return msgp.AppendFloat64(out, f), err
	case n.IsUint64():
		return msgp.AppendUint64(out, n.Uint64()), nil
	case n.IsInt64():
		return msgp.AppendInt64(out, n.Int64()), nil
	}
	return nil, fault.New("a number does not fit in MessagePack's 64 bits")
}
