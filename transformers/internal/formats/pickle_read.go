package formats

import (
	"math"
	"math/big"
	"slices"
	"strings"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
)

// pickleReader is pickle's stack machine, except that a call builds a node instead of running anything.
type pickleReader struct {
	*input
	stack []*node
	marks []int
	memo  map[uint64]*node
}

func decodePickle(in *input) (*node, error) {
	isPickle := in.bigEndian(1) == opProto
	if in.protocol = byte(in.bigEndian(1)); !isPickle || in.protocol < oldestProtocol || in.protocol > newestProtocol {
		return nil, fault.New("not a pickle of protocol %d to %d", oldestProtocol, newestProtocol)
	}
	r := &pickleReader{input: in, memo: map[uint64]*node{}}
	for r.proceed(0) {
		start := r.pos
		op := byte(r.bigEndian(1))
		if op == opStop {
			break
		}
		operand := r.littleEndian(operandWidth(op))
		if n := r.scalar(op, operand); n != nil {
			n.raw = r.text[start:r.pos]
			r.push(n)
		} else if !r.container(op) && !r.memoize(op, operand) && !r.instance(op) {
			r.pos = start
			r.invalid()
		}
	}
	root := r.pop()
	if len(r.stack)+len(r.marks) > 0 {
		r.invalid()
	}
	return root, in.end()
}

func (r *pickleReader) push(n *node) { r.stack = append(r.stack, n) }

// popMany returns empty nodes if there are not that many above the last mark.
func (r *pickleReader) popMany(count int) []*node {
	rest := len(r.stack) - count
	if rest < 0 || len(r.marks) > 0 && rest < r.marks[len(r.marks)-1] {
		r.invalid()
		return slices.Repeat([]*node{new(node)}, count)
	}
	popped := slices.Clone(r.stack[rest:])
	r.stack = r.stack[:rest]
	return popped
}

func (r *pickleReader) pop() *node { return r.popMany(1)[0] }

func (r *pickleReader) top() *node {
	n := r.pop()
	r.push(n)
	return n
}

func (r *pickleReader) popToMark() []*node {
	if len(r.marks) == 0 {
		r.invalid()
		return nil
	}
	popped := r.popMany(len(r.stack) - r.marks[len(r.marks)-1])
	r.marks = r.marks[:len(r.marks)-1]
	return popped
}

// scalar returns nil for an opcode of another sort.
func (r *pickleReader) scalar(op byte, operand uint64) *node {
	switch op {
	case opNone:
		return literalNode(nil)
	case opNewTrue, opNewFalse:
		return literalNode(op == opNewTrue)
	case opBinInt, opBinInt1, opBinInt2:
		return literalNode(int(int32(operand)))
	case opLong1, opLong4:
		return r.binaryInteger(r.take(operand))
	case opInt, opLong:
		return r.decimalInteger(r.takeUntil("\n"))
	case opBinFloat:
		return literalNode(number.FromStoredFloat(math.Float64frombits(r.bigEndian(8))))
	case opShortBinUnicode, opBinUnicode, opBinUnicode8:
		return stringNode(r.take(operand))
	case opShortBinBytes, opBinBytes, opBinBytes8:
		return bytesNode(r.take(operand))
	case opShortBinString, opBinString: // Python 2's str
		return textNode(r.take(operand))
	case opByteArray8:
		return &node{kind: kindByteArray, value: r.take(operand)}
	}
	return nil
}

// binaryInteger reads little-endian two's complement.
func (r *pickleReader) binaryInteger(data string) *node {
	if len(data)*8*3/10 > jsondoc.MaxNumberLength {
		r.fail(jsondoc.ErrNumberTooLong)
		data = ""
	}
	digits := []byte(data)
	slices.Reverse(digits)
	n := new(big.Int).SetBytes(digits)
	if len(digits) > 0 && digits[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(digits))))
	}
	return literalNode(number.Integer(n))
}

func (r *pickleReader) decimalInteger(text string) *node {
	if text == "00" || text == "01" {
		return literalNode(text == "01")
	}
	if len(text) > jsondoc.MaxNumberLength {
		r.fail(jsondoc.ErrNumberTooLong)
	} else if n, valid := new(big.Int).SetString(strings.TrimSuffix(text, "L"), 10); valid {
		return literalNode(number.Integer(n))
	}
	r.invalid()
	return literalNode(nil)
}

func (r *pickleReader) container(op byte) (known bool) {
	switch op {
	case opFrame:
	case opMark:
		r.marks = append(r.marks, len(r.stack))
	case opPop:
		r.pop()
	case opPopMark:
		r.popToMark()
	case opEmptyList:
		r.push(&node{kind: kindList})
	case opEmptyTuple:
		r.push(&node{kind: kindTuple})
	case opEmptySet:
		r.push(&node{kind: kindSet})
	case opEmptyDict:
		r.push(&node{kind: kindMap})
	case opList:
		r.push(&node{kind: kindList, items: r.popToMark()})
	case opTuple:
		r.push(tuple(r.popToMark()...))
	case opTuple1, opTuple2, opTuple3:
		r.push(tuple(r.popMany(int(op-opTuple1) + 1)...))
	case opFrozenSet:
		r.push(&node{kind: kindFrozenSet, items: r.popToMark()})
	case opDict:
		pairs := r.popToMark()
		r.push(&node{kind: kindMap})
		r.setItems(pairs)
	case opAppend:
		r.addItems(kindList, r.popMany(1))
	case opAppends:
		r.addItems(kindList, r.popToMark())
	case opAddItems:
		r.addItems(kindSet, r.popToMark())
	case opSetItem:
		r.setItems(r.popMany(2))
	case opSetItems:
		r.setItems(r.popToMark())
	default:
		return false
	}
	return true
}

func (r *pickleReader) addItems(container kind, items []*node) {
	n := r.top()
	if n.items = append(n.items, items...); n.kind != container {
		r.invalid()
	}
}

func (r *pickleReader) setItems(pairs []*node) {
	n := r.top()
	if !n.kind.isMapping() || len(pairs)%2 != 0 {
		r.invalid()
		return
	}
	for pair := range slices.Chunk(pairs, 2) {
		n.put(pair[0], pair[1])
	}
}

func (r *pickleReader) memoize(op byte, index uint64) (known bool) {
	switch op {
	case opMemoize:
		r.memo[uint64(len(r.memo))] = r.top()
	case opBinPut, opLongBinPut:
		r.memo[index] = r.top()
	case opBinGet, opLongBinGet:
		n, found := r.memo[index]
		if !found {
			return false
		}
		n.shared = true
		r.push(n)
	default:
		return false
	}
	return true
}

func (r *pickleReader) instance(op byte) (known bool) {
	switch op {
	case opGlobal:
		r.pushGlobal(r.takeUntil("\n"), r.takeUntil("\n"))
	case opStackGlobal:
		names := r.popMany(2)
		r.pushGlobal(names[0].text(), names[1].text())
	case opReduce:
		r.push(simplifyCall(&node{kind: kindCall, items: r.popMany(2)}))
		r.fail(r.meter.Check())
	case opNewObj:
		r.push(&node{kind: kindNew, items: r.popMany(2)})
	case opBuild:
		state, n := r.pop(), r.top()
		if n.items = append(n.items, state); n.kind != kindNew || len(n.items) != 3 {
			r.fail(errNotPlainData)
		}
	default:
		return false
	}
	return true
}

func (r *pickleReader) pushGlobal(module, name string) {
	if r.err != nil {
		return
	}
	n := global(module + " " + name)
	if !slices.Contains(plainGlobals, globalName(n)) {
		r.fail(fault.WithDetail(notPlainData, module+"."+name))
	}
	r.push(n)
}
