package formats

import (
	"math"
	"strconv"
	"strings"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

// phpWriter counts slots as phpReader does, so that references still lead to the same values.
type phpWriter struct {
	*output
	slots     int
	slotOf    map[*node]int
	uncounted bool
}

func newPHPWriter(out *output) *phpWriter { return &phpWriter{output: out, slotOf: map[*node]int{}} }

func encodePHP(out *output, root *node) error { return newPHPWriter(out).value(root, 0) }

func encodeSession(out *output, root *node) error {
	isEmptyArray := root.kind == kindList && len(root.items) == 0
	if root.kind != kindMap && root.kind != kindOrderedMap && !isEmptyArray {
		return fault.New("a PHP session must be an object of its variables")
	}
	writer := newPHPWriter(out)
	for i, key := range root.keys {
		if strings.Contains(key.name, "|") {
			return fault.New("the name of a PHP session's variable cannot hold |")
		}
		out.write(key.name, "|")
		if err := writer.value(root.items[i], 1); err != nil {
			return err
		}
	}
	return nil
}

func (w *phpWriter) value(n *node, depth int) error {
	if err := w.enter(n, depth); err != nil {
		return err
	}
	if slot, written := w.slotOf[n]; written {
		return w.reference(n, slot)
	}
	if w.slots++; n.shared && w.native {
		w.slotOf[n] = w.slots
	}
	switch n.kind {
	case kindList, kindTuple, kindMap, kindOrderedMap:
		w.write("a:", strconv.Itoa(len(n.items)), ":{")
		return w.members(n, depth)
	case kindObject, kindCustom:
		return w.object(n, depth)
	}
	return w.scalar(n)
}

func (w *phpWriter) reference(n *node, slot int) error {
	if w.uncounted {
		return errUncounted
	}
	tag := "R:"
	if !n.aliased {
		tag = "r:"
		w.slots++
	}
	w.write(tag, strconv.Itoa(slot), ";")
	return nil
}

func (w *phpWriter) scalar(n *node) error {
	switch {
	case w.copyRaw(n):
	case n.kind == kindNull:
		w.write("N;")
	case n.value == true:
		w.write("b:1;")
	case n.value == false:
		w.write("b:0;")
	case n.kind == kindNumber:
		return w.number(n)
	case n.kind == kindString || n.kind.isBytes():
		w.quoted("s:", n.text(), ";")
	case n.kind == kindEnum:
		w.quoted("E:", n.text(), ";")
	default:
		return w.cannotHold(n)
	}
	return nil
}

func (w *phpWriter) quoted(tag, text, closer string) {
	w.write(tag, strconv.Itoa(len(text)), `:"`, text, `"`, closer)
}

func (w *phpWriter) number(n *node) error {
	if integer := number.ToInteger(n.value); integer != nil {
		if !integer.IsInt64() {
			return fault.New("a number does not fit in PHP's 64 bits")
		}
		w.write("i:", integer.String(), ";")
		return nil
	}
	f, err := number.ToFloat(n.value)
	w.write("d:", phpFloat(f), ";")
	return err
}

// phpFloat spells f as PHP does, so that equal values have equal bytes.
func phpFloat(f float64) string {
	if size := math.Abs(f); size == 0 || 1e-4 <= size && size < 1e17 {
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
	text := strconv.FormatFloat(f, 'E', -1, 64)
	mantissa, exponent, isFinite := strings.Cut(text, "E")
	if !isFinite {
		return strings.ToUpper(strings.TrimPrefix(text, "+"))
	}
	if !strings.Contains(mantissa, ".") {
		mantissa += ".0"
	}
	return mantissa + "E" + exponent[:1] + strings.TrimLeft(exponent[1:], "0")
}

func (w *phpWriter) members(n *node, depth int) error {
	for i, item := range n.items {
		if n.kind == kindObject && n.keys[i].name == classMember {
			continue
		}
		if err := w.key(n, i); err != nil {
			return err
		}
		if err := w.value(item, depth+1); err != nil {
			return err
		}
	}
	w.write("}")
	return nil
}

func (w *phpWriter) key(n *node, i int) error {
	if n.kind.isSequence() {
		return w.number(literalNode(i))
	}
	switch key := n.keys[i]; {
	case w.copyRaw(key):
		return nil
	case key.kind != kindString && key.kind != kindBytes && !number.IsInteger(key.value):
		return w.errKeyType()
	case n.kind == kindObject:
		return w.scalar(textNode(key.name))
	default:
		return w.scalar(numberOrText(key.name)) // as PHP does with the keys of any array
	}
}

func (w *phpWriter) object(n *node, depth int) error {
	class := n.member(classMember).text()
	if !isPHPClassName(class) {
		return fault.New("%s must be the name of a PHP class", classMember)
	}
	if n.kind == kindObject {
		w.quoted("O:", class, ":")
		w.write(strconv.Itoa(len(n.items)-1), ":{")
		return w.members(n, depth)
	}
	data, isData := n.member(dataMember).value.(string)
	if !isData || len(n.items) != 2 {
		return fault.New("a Serializable object has only %s and the string %s", classMember, dataMember)
	}
	w.quoted("C:", class, ":")
	w.write(strconv.Itoa(len(data)), ":{", data, "}")
	w.uncounted = true
	return nil
}

func isPHPClassName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return r < 0x80 && r != '_' && r != '\\' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
	})
}

// propertyOf returns the key of an object's property for the class that it has now. A private
// one is stored under the name of its class, and under an old name PHP would not fill it in.
func propertyOf(class any, key, object *node) *node {
	oldClass := object.items[0].text()
	newClass, _ := class.(string)
	_, stored, _ := strings.Cut(strings.TrimSuffix(key.raw, `";`), `"`)
	property, isPrivate := strings.CutPrefix(stored, "\x00"+oldClass+"\x00")
	if !isPrivate || newClass == oldClass {
		return key
	}
	stored = "\x00" + newClass + "\x00" + property
	return &node{kind: key.kind, value: key.value, name: key.name, raw: "s:" + strconv.Itoa(len(stored)) + `:"` + stored + `";`}
}
