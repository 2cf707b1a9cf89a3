package formats

import (
	"math"
	"time"
	"unicode/utf8"

	"github.com/tinylib/msgp/msgp"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

const (
	msgpackFamily      = "MessagePack"
	timestampExtension = -1
)

func decodeMsgpack(in *input) (*node, error) { return readMsgpack(in, 0), in.end() }

// readMsgpack grows a container as it reads, since a count may be a lie.
func readMsgpack(in *input, depth int) *node {
	start := in.pos
	if !in.proceed(depth) {
		return nil
	}
	n := new(node)
	for count := readMsgpackHead(in, n); count > 0 && in.err == nil; count-- {
		if n.kind == kindMap {
			n.keys = append(n.keys, readMsgpack(in, depth+1))
		}
		n.items = append(n.items, readMsgpack(in, depth+1))
	}
	n.raw = in.text[start:in.pos]
	return n
}

// readMsgpackHead reads a value into n, except for the items of an array or a map, which it only counts.
//
// It follows the specification's table of first bytes. In each of its ranges, the width of
// the number that follows doubles from one byte to the next.
func readMsgpackHead(in *input, n *node) (count uint64) {
	first := byte(in.bigEndian(1))
	sized := func(narrowest byte, width uint64) uint64 { return in.bigEndian(width << (first - narrowest)) }
	switch {
	case first <= 0x7f || first >= 0xe0:
		*n = *literalNode(int(int8(first)))
	case first <= 0x8f:
		n.kind, count = kindMap, uint64(first&0x0f)
	case first <= 0x9f:
		n.kind, count = kindList, uint64(first&0x0f)
	case first <= 0xbf:
		*n = *stringNode(in.take(uint64(first & 0x1f)))
	case first == 0xc0:
		n.kind = kindNull
	case first == 0xc1:
		in.pos--
		in.invalid()
	case first <= 0xc3:
		*n = *literalNode(first == 0xc3)
	case first <= 0xc6:
		*n = *bytesNode(in.take(sized(0xc4, 1)))
	case first <= 0xc9:
		*n = *readExtension(in, sized(0xc7, 1))
	case first == 0xca:
		*n = *literalNode(number.FromStoredFloat(float64(math.Float32frombits(uint32(in.bigEndian(4))))))
	case first == 0xcb:
		*n = *literalNode(number.FromStoredFloat(math.Float64frombits(in.bigEndian(8))))
	case first <= 0xcf:
		*n = *literalNode(number.Unsigned(sized(0xcc, 1)))
	case first <= 0xd3:
		unused := 64 - 8<<(first-0xd0)
		*n = *literalNode(int(int64(sized(0xd0, 1)) << unused >> unused))
	case first <= 0xd8:
		*n = *readExtension(in, 1<<(first-0xd4))
	case first <= 0xdb:
		*n = *stringNode(in.take(sized(0xd9, 1)))
	case first <= 0xdd:
		n.kind, count = kindList, sized(0xdc, 2)
	default:
		n.kind, count = kindMap, sized(0xde, 2)
	}
	return count
}

func readExtension(in *input, length uint64) *node {
	code, data := int(int8(in.bigEndian(1))), in.take(length)
	if t, isTime := readTimestamp(data); code == timestampExtension && isTime {
		return &node{kind: kindTimestamp, value: t.Format(time.RFC3339Nano)}
	}
	n := &node{kind: kindExtension}
	n.put(stringNode(extensionMember), literalNode(code))
	n.put(stringNode(dataMember), bytesNode(data))
	return n
}

// readTimestamp takes only the times that RFC 3339 can spell.
func readTimestamp(data string) (_ time.Time, ok bool) {
	const secondBits, firstSecond, lastSecond = 34, -62167219200, 253402300799
	fields := &input{text: data}
	var seconds, nanoseconds int64
	switch len(data) {
	case 4, 8:
		packed := fields.bigEndian(uint64(len(data)))
		seconds, nanoseconds = int64(packed&(1<<secondBits-1)), int64(packed>>secondBits)
	case 12:
		nanoseconds, seconds = int64(fields.bigEndian(4)), int64(fields.bigEndian(8))
	default:
		return time.Time{}, false
	}
	return time.Unix(seconds, nanoseconds).UTC(), nanoseconds < 1e9 && firstSecond <= seconds && seconds <= lastSecond
}

// timestampNode returns nil unless text is a time, to the nanosecond at most.
func timestampNode(text string) *node {
	t, err := time.Parse(time.RFC3339Nano, text)
	if err != nil || fractionDigits(text) > 9 {
		return nil
	}
	return &node{kind: kindTimestamp, value: text, raw: string(msgp.AppendTimeExt(nil, t))}
}

func encodeMsgpack(out *output, root *node) error { return writeMsgpack(out, root, 0) }

func writeMsgpack(out *output, n *node, depth int) error {
	if err := out.enter(n, depth); err != nil || out.copyRaw(n) {
		return err
	}
	switch {
	case n.kind == kindNull || n.kind == kindBool || n.kind == kindNumber:
		return writeMsgpackLiteral(out, n.value)
	case n.kind == kindString && (out.native || utf8.ValidString(n.text())), n.kind.isBytes():
		return writeMsgpackString(out, n.text(), n.kind == kindString)
	case n.kind == kindList || n.kind == kindTuple:
		out.bytes = msgp.AppendArrayHeader(out.bytes, uint32(len(n.items)))
		return writeMsgpackItems(out, n, depth)
	case n.kind == kindMap || n.kind == kindOrderedMap:
		out.bytes = msgp.AppendMapHeader(out.bytes, uint32(len(n.items)))
		return writeMsgpackItems(out, n, depth)
	case n.kind == kindExtension:
		return writeExtension(out, n)
	}
	return out.cannotHold(n)
}

func writeMsgpackString(out *output, data string, isText bool) error {
	if err := out.makeRoom(int64(len(data))); err != nil {
		return err
	}
	if isText {
		out.bytes = msgp.AppendString(out.bytes, data)
	} else {
		out.bytes = msgp.AppendBytes(out.bytes, []byte(data))
	}
	return nil
}

// writeMsgpackLiteral takes null, a boolean or a number.
func writeMsgpackLiteral(out *output, v any) (err error) {
	switch v := v.(type) {
	case nil:
		out.bytes = msgp.AppendNil(out.bytes)
	case bool:
		out.bytes = msgp.AppendBool(out.bytes, v)
	default:
		out.bytes, err = appendMsgpackNumber(out.bytes, v)
	}
	return err
}

// appendMsgpackNumber gives an integer the shortest form, as other libraries do.
func appendMsgpackNumber(out []byte, v any) ([]byte, error) {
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

func writeMsgpackItems(out *output, n *node, depth int) error {
	for i, item := range n.items {
		if n.kind.isMapping() {
			if err := writeMsgpack(out, n.keys[i], depth+1); err != nil {
				return err
			}
		}
		if err := writeMsgpack(out, item, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func writeExtension(out *output, n *node) (err error) {
	code, isCode := n.member(extensionMember).value.(int)
	data, isData := n.member(dataMember).value.(string)
	if !isCode || int(int8(code)) != code || !isData || len(n.items) != 2 {
		return fault.New("an extension has only %s, from -128 to 127, and the string %s", extensionMember, dataMember)
	}
	out.bytes, err = msgp.AppendExtension(out.bytes, &msgp.RawExtension{Type: int8(code), Data: []byte(data)})
	return err
}
