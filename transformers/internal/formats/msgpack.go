package formats

import (
	"math"
	"math/big"
	"time"
	"unicode/utf8"

	"github.com/tinylib/msgp/msgp"

	"kvolve/transformers/internal/codec"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

const timestampExtension = -1

func decodeMsgpack(in *input) (*node, error) { return in.finish(readMsgpack(in, 0)) }

func readMsgpack(in *input, depth int) *node {
	start := in.pos
	if !in.proceed(depth) {
		return nil
	}
	n := readMsgpackContent(in, byte(in.bigEndian(1)), depth)
	n.raw = in.text[start:in.pos]
	return n
}

// readMsgpackContent follows the specification's table of first bytes. In each of its
// ranges, the width of the number that follows doubles from one byte to the next.
func readMsgpackContent(in *input, first byte, depth int) *node {
	sized := func(narrowest byte, width uint64) uint64 { return in.bigEndian(width << (first - narrowest)) }
	switch {
	case first <= 0x7f || first >= 0xe0:
		return literalNode(int(int8(first)))
	case first <= 0x8f:
		return readMsgpackItems(in, kindMap, uint64(first&0x0f), depth)
	case first <= 0x9f:
		return readMsgpackItems(in, kindList, uint64(first&0x0f), depth)
	case first <= 0xbf:
		return stringNode(in.take(uint64(first & 0x1f)))
	case first == 0xc0:
		return literalNode(nil)
	case first == 0xc1:
		in.pos--
		in.invalid()
		return literalNode(nil)
	case first <= 0xc3:
		return literalNode(first == 0xc3)
	case first <= 0xc6:
		return bytesNode(in.take(sized(0xc4, 1)))
	case first <= 0xc9:
		return readExtension(in, sized(0xc7, 1))
	case first == 0xca:
		return literalNode(number.FromStoredFloat(float64(math.Float32frombits(uint32(in.bigEndian(4))))))
	case first == 0xcb:
		return literalNode(number.FromStoredFloat(math.Float64frombits(in.bigEndian(8))))
	case first <= 0xcf:
		return literalNode(number.Integer(new(big.Int).SetUint64(sized(0xcc, 1))))
	case first <= 0xd3:
		unused := 64 - 8<<(first-0xd0)
		return literalNode(int(int64(sized(0xd0, 1)) << unused >> unused))
	case first <= 0xd8:
		return readExtension(in, 1<<(first-0xd4))
	case first <= 0xdb:
		return stringNode(in.take(sized(0xd9, 1)))
	case first <= 0xdd:
		return readMsgpackItems(in, kindList, sized(0xdc, 2), depth)
	}
	return readMsgpackItems(in, kindMap, sized(0xde, 2), depth)
}

// readMsgpackItems grows as it reads, since a count may be a lie.
func readMsgpackItems(in *input, container kind, count uint64, depth int) *node {
	n := &node{kind: container}
	for ; count > 0 && in.err == nil; count-- {
		if container == kindMap {
			n.keys = append(n.keys, readMsgpack(in, depth+1))
		}
		n.items = append(n.items, readMsgpack(in, depth+1))
	}
	return n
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

func writeMsgpack(out *output, n *node, depth int) (err error) {
	if err := out.enter(n, depth); err != nil || out.copyRaw(n) {
		return err
	}
	switch {
	case n.kind == kindNull:
		out.bytes = msgp.AppendNil(out.bytes)
	case n.kind == kindBool:
		out.bytes = msgp.AppendBool(out.bytes, n.value == true)
	case n.kind == kindNumber:
		out.bytes, err = codec.AppendMsgpackNumber(out.bytes, n.value)
	case n.kind == kindString && (out.native || utf8.ValidString(n.text())):
		out.bytes = msgp.AppendString(out.bytes, n.text())
	case n.kind.isBytes():
		out.bytes = msgp.AppendBytes(out.bytes, []byte(n.text()))
	case n.kind == kindList || n.kind == kindTuple:
		out.bytes = msgp.AppendArrayHeader(out.bytes, uint32(len(n.items)))
		return writeMsgpackItems(out, n, depth)
	case n.kind == kindMap || n.kind == kindOrderedMap:
		out.bytes = msgp.AppendMapHeader(out.bytes, uint32(len(n.items)))
		return writeMsgpackItems(out, n, depth)
	case n.kind == kindExtension:
		return writeExtension(out, n)
	default:
		return out.cannotHold(n)
	}
	return err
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
