package formats

import (
	"encoding/hex"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

// The classes and functions that a pickle of plain data may name, as "module name".
const (
	classSet         = "builtins set"
	classFrozenSet   = "builtins frozenset"
	classBytes       = "builtins bytes"
	classByteArray   = "builtins bytearray"
	classOrderedDict = "collections OrderedDict"
	classDecimal     = "decimal Decimal"
	classUUID        = "uuid UUID"
	classSafeString  = "django.utils.safestring SafeString"
	classDatetime    = "datetime datetime"
	classDate        = "datetime date"
	classTime        = "datetime time"
	classTimedelta   = "datetime timedelta"
	classTimezone    = "datetime timezone"
	classZoneInfo    = "zoneinfo ZoneInfo"
	funcGetattr      = "builtins getattr"
	funcEncode       = "_codecs encode"
	funcPytzUTC      = "pytz _UTC"
	funcPytzZone     = "pytz _p"
)

var plainGlobals = []string{
	classSet, classFrozenSet, classBytes, classByteArray, classOrderedDict, classDecimal, classUUID, classSafeString,
	classDatetime, classDate, classTime, classTimedelta, classTimezone, classZoneInfo, funcGetattr, funcEncode, funcPytzUTC, funcPytzZone,
}

const notPlainData = "the pickle holds an object that is not plain data"

var errNotPlainData = fault.New(notPlainData)

func tuple(items ...*node) *node { return &node{kind: kindTuple, items: items} }

func global(name string) *node { return &node{kind: kindGlobal, value: name} }

func call(name string, args ...*node) *node {
	return &node{kind: kindCall, items: []*node{global(name), tuple(args...)}}
}

// globalName returns "" for a node of another kind.
func globalName(n *node) string {
	if n.kind != kindGlobal {
		return ""
	}
	return strings.Replace(n.text(), "__builtin__ ", "builtins ", 1)
}

// callOf returns the name that a node calls or instantiates, and the arguments.
func callOf(n *node) (name string, args []*node) {
	if n.kind != kindCall && n.kind != kindNew || n.items[1].kind != kindTuple {
		return "", nil
	}
	return globalName(n.items[0]), n.items[1].items
}

// simplifyCall recognises the types for which the older protocols have no opcode.
func simplifyCall(n *node) *node {
	switch name, args := callOf(n); {
	case name == classOrderedDict && len(args) == 0:
		return &node{kind: kindOrderedMap}
	case name == classSet && len(args) == 1 && args[0].kind == kindList:
		return &node{kind: kindSet, items: slices.Clone(args[0].items)}
	case name == classFrozenSet && len(args) == 1 && args[0].kind == kindList:
		return &node{kind: kindFrozenSet, items: slices.Clone(args[0].items)}
	case name == classBytes && len(args) == 0:
		return bytesNode("")
	case name == classByteArray && len(args) == 0:
		return &node{kind: kindByteArray, value: ""}
	case name == classByteArray && len(args) == 1 && args[0].kind == kindBytes:
		return &node{kind: kindByteArray, value: args[0].text()}
	case name == funcEncode && len(args) == 2 && args[0].kind == kindString && args[1].text() == "latin1":
		if data, isLatin1 := toLatin1(args[0].text()); isLatin1 {
			return bytesNode(data)
		}
	}
	return n
}

func toLatin1(text string) (_ string, ok bool) {
	data := make([]byte, 0, len(text))
	for _, r := range text {
		if r > 0xff {
			return "", false
		}
		data = append(data, byte(r))
	}
	return string(data), true
}

func fromLatin1(data string) string {
	var text strings.Builder
	for _, c := range []byte(data) {
		text.WriteRune(rune(c))
	}
	return text.String()
}

// viewInstance returns the jq value of a date, a decimal or the like, and nil for anything else.
func viewInstance(n *node) any {
	switch name, args := callOf(n); name {
	case classDatetime, classDate, classTime:
		return viewTime(name, args)
	case classTimedelta:
		return viewTimedelta(args)
	case classDecimal, classSafeString:
		if len(args) == 1 && args[0].kind == kindString {
			return args[0].text()
		}
	case classUUID:
		if len(n.items) == 3 {
			return viewUUID(n.items[2].member("int"))
		}
	}
	return nil
}

func viewUUID(state *node) any {
	n := number.ToInteger(state.value)
	if state.kind != kindNumber || n == nil || n.Sign() < 0 || n.BitLen() > 128 {
		return nil
	}
	id := n.FillBytes(make([]byte, 16))
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// instanceLike returns v as an instance of the class of place, or nil if it spells none.
// A changed SafeString is a plain one, as in Django.
func instanceLike(place *node, v any) *node {
	text, _ := v.(string)
	switch name, args := callOf(place); name {
	case classDatetime, classDate, classTime:
		return timeLike(name, args, text)
	case classTimedelta:
		return timedeltaNode(v)
	case classDecimal:
		if isDecimal(text) {
			return call(classDecimal, stringNode(text))
		}
	case classUUID:
		id, _ := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
		if integer := literalNode(new(big.Int).SetBytes(id)); viewUUID(integer) == text {
			state := &node{kind: kindMap}
			state.put(stringNode("int"), integer)
			return &node{kind: kindNew, items: []*node{global(classUUID), tuple(), state}}
		}
	}
	return nil
}

func isDecimal(text string) bool {
	mantissa, exponent, scaled := strings.Cut(strings.ToLower(text), "e")
	if _, err := strconv.ParseInt(exponent, 10, 32); scaled && err != nil {
		return false
	}
	digits := strings.Replace(strings.TrimPrefix(mantissa, "-"), ".", "", 1)
	return digits != "" && strings.Trim(digits, "0123456789") == ""
}
