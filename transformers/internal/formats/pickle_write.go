package formats

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

// pickleWriter memoizes only the nodes that the source shared, which so stay one object in Python.
type pickleWriter struct {
	*output
	memo map[*node]uint64
	// hashing counts the sets and keys that the writer is inside, where Python takes nothing mutable.
	hashing int
}

func encodePickle(out *output, root *node) error {
	out.protocol = cmp.Or(out.protocol, defaultProtocol)
	w := &pickleWriter{output: out, memo: map[*node]uint64{}}
	w.ops(opProto, out.protocol)
	err := w.value(root, 0)
	w.ops(opStop)
	return err
}

func (w *pickleWriter) ops(ops ...byte) { w.bytes = append(w.bytes, ops...) }

// withOperand writes the short opcode if the operand fits in a byte.
func (w *pickleWriter) withOperand(short, long byte, operand uint64) {
	op := long
	if operand <= math.MaxUint8 {
		op = short
	}
	w.ops(op)
	for i := range operandWidth(op) {
		w.ops(byte(operand >> (8 * i)))
	}
}

func (w *pickleWriter) withData(short, long byte, data string) {
	w.withOperand(short, long, uint64(len(data)))
	w.write(data)
}

func (w *pickleWriter) value(n *node, depth int) error {
	if err := w.enter(n, depth); err != nil {
		return err
	}
	if w.hashing > 0 && (n.kind == kindList || n.kind == kindSet || n.kind == kindByteArray || n.kind.isMapping()) {
		return fault.New("a member of a Python set, or a key, cannot be a list, a dict or a set")
	}
	// Within a set a shared tuple is written anew, so that its items are checked.
	index, written := w.memo[n]
	if written && (w.hashing == 0 || n.kind != kindTuple) {
		w.withOperand(opBinGet, opLongBinGet, index)
		return nil
	}
	err := w.content(n, depth)
	if n.shared && w.native && !written {
		w.withOperand(opBinPut, opLongBinPut, uint64(len(w.memo)))
		w.memo[n] = uint64(len(w.memo))
	}
	return err
}

func (w *pickleWriter) content(n *node, depth int) error {
	switch {
	case w.copyRaw(n):
	case n.kind == kindNull:
		w.ops(opNone)
	case n.value == true:
		w.ops(opNewTrue)
	case n.value == false:
		w.ops(opNewFalse)
	case n.kind == kindNumber:
		return w.number(n)
	case n.kind == kindString && utf8.ValidString(n.text()):
		w.unicode(n.text())
	case n.kind.isBytes():
		w.binary(n)
	case n.kind.isSequence():
		return w.sequence(n, depth)
	case n.kind == kindMap || n.kind == kindOrderedMap:
		return w.mapping(n, depth)
	case n.kind == kindGlobal:
		w.global(n.text())
	case n.kind == kindCall || n.kind == kindNew:
		return w.instance(n, depth)
	default:
		return w.cannotHold(n)
	}
	return nil
}

func (w *pickleWriter) number(n *node) error {
	switch integer := number.ToInteger(n.value); {
	case integer == nil:
		f, err := number.ToFloat(n.value)
		w.bytes = binary.BigEndian.AppendUint64(append(w.bytes, opBinFloat), math.Float64bits(f))
		return err
	case integer.BitLen() < 32:
		w.withOperand(opBinInt1, opBinInt, uint64(integer.Int64()))
	default:
		digits := make([]byte, integer.BitLen()/8+1)
		new(big.Int).Mod(integer, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits)))).FillBytes(digits)
		slices.Reverse(digits)
		w.withData(opLong1, opLong4, string(digits))
	}
	return nil
}

func (w *pickleWriter) unicode(text string) {
	if w.protocol < setsProtocol {
		w.withData(opBinUnicode, opBinUnicode, text)
	} else {
		w.withData(opShortBinUnicode, opBinUnicode, text)
	}
}

func (w *pickleWriter) global(name string) {
	if w.protocol < bytesProtocol {
		name = strings.Replace(name, "builtins ", "__builtin__ ", 1)
	}
	w.ops(opGlobal)
	w.write(strings.Replace(name, " ", "\n", 1), "\n")
}

func (w *pickleWriter) binary(n *node) {
	switch {
	case n.kind == kindByteArray && w.protocol >= byteArrayProtocol:
		w.withData(opByteArray8, opByteArray8, n.text())
	case n.kind == kindByteArray:
		w.global(classByteArray)
		w.binary(bytesNode(n.text()))
		w.ops(opTuple1, opReduce)
	case w.protocol >= bytesProtocol:
		w.withData(opShortBinBytes, opBinBytes, n.text())
	default:
		w.global(funcEncode)
		w.unicode(fromLatin1(n.text()))
		w.unicode("latin1")
		w.ops(opTuple2, opReduce)
	}
}

func (w *pickleWriter) sequence(n *node, depth int) error {
	if n.kind == kindSet || n.kind == kindFrozenSet {
		w.hashing++
		defer func() { w.hashing-- }()
	}
	opener, closer := []byte{opEmptyList, opMark}, []byte{opAppends}
	switch {
	case n.kind == kindList:
	case n.kind == kindTuple:
		opener, closer = []byte{opMark}, []byte{opTuple}
	case n.kind == kindSet && w.protocol >= setsProtocol:
		opener, closer = []byte{opEmptySet, opMark}, []byte{opAddItems}
	case w.protocol >= setsProtocol:
		opener, closer = []byte{opMark}, []byte{opFrozenSet}
	case n.kind == kindSet:
		w.global(classSet)
		closer = append(closer, opTuple1, opReduce)
	default:
		w.global(classFrozenSet)
		closer = append(closer, opTuple1, opReduce)
	}
	w.ops(opener...)
	err := w.values(n.items, depth+1)
	w.ops(closer...)
	return err
}

func (w *pickleWriter) values(nodes []*node, depth int) error {
	for _, n := range nodes {
		if err := w.value(n, depth); err != nil {
			return err
		}
	}
	return nil
}

func (w *pickleWriter) mapping(n *node, depth int) error {
	if n.kind == kindOrderedMap {
		w.global(classOrderedDict)
		w.ops(opEmptyTuple, opReduce, opMark)
	} else {
		w.ops(opEmptyDict, opMark)
	}
	for i, key := range n.keys {
		// To Python, 1, 1.0 and true are one key.
		if !w.native && (key.kind == kindBool || key.kind == kindNumber && !number.IsInteger(key.value)) {
			return w.errKeyType()
		}
		w.hashing++
		err := w.value(key, depth+1)
		if w.hashing--; err != nil {
			return err
		}
		if err := w.value(n.items[i], depth+1); err != nil {
			return err
		}
	}
	w.ops(opSetItems)
	return nil
}

func (w *pickleWriter) instance(n *node, depth int) error {
	defer func(outer int) { w.hashing = outer }(w.hashing)
	w.hashing = 0
	if err := w.values(n.items[:2], depth+1); err != nil {
		return err
	}
	if n.kind == kindCall {
		w.ops(opReduce)
		return nil
	}
	if w.ops(opNewObj); len(n.items) == 2 {
		return nil
	}
	err := w.value(n.items[2], depth+1)
	w.ops(opBuild)
	return err
}
