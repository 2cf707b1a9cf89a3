package formats

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/number"
)

// phpReader reads what serialize writes:
//
//	N;  b:1;  i:7;  d:0.5;  s:2:"ab";  E:9:"Suit:Club";
//	a:1:{key value}  O:4:"User":1:{name value}  C:4:"User":3:{raw}
//	r:2; is the object that was the second value, and R:2; is a reference to that value.
type phpReader struct {
	*input
	// slots has each value but keys and R:, in the order in which they begin.
	slots []*node
	// uncounted is set after a C:, whose raw part may or may not have taken slots.
	uncounted bool
}

func decodePHP(in *input) (*node, error) { return (&phpReader{input: in}).value(0), in.end() }

// decodeSession reads name|value pairs, which share their slots.
func decodeSession(in *input) (*node, error) {
	reader, session := &phpReader{input: in}, &node{kind: kindMap}
	for in.rest() != "" && in.err == nil {
		if !strings.Contains(in.rest(), "|") {
			return nil, fault.New("not a PHP session: a name has no | after it; if session.serialize_handler is php_serialize, use format: php")
		}
		session.put(textNode(in.takeUntil("|")), reader.value(1))
	}
	return session, in.end()
}

func (r *phpReader) value(depth int) *node {
	n := new(node)
	if !r.proceed(depth) {
		return n
	}
	tag := r.rest()[:min(2, len(r.rest()))]
	if tag == "r:" || tag == "R:" {
		return r.reference()
	}
	r.slots = append(r.slots, n)
	switch tag {
	case "a:":
		r.expect(tag)
		r.array(n, depth)
	case "O:":
		r.object(n, kindObject)
		r.members(n, depth)
		revealProperties(n)
	case "C:":
		r.object(n, kindCustom)
		r.custom(n)
	default:
		*n = *r.scalar()
	}
	return n
}

func (r *phpReader) scalar() *node {
	start, n := r.pos, literalNode(nil)
	switch r.take(2) {
	case "N;":
	case "b:":
		text := r.takeUntil(";")
		if n = literalNode(text == "1"); text != "0" && text != "1" {
			r.invalid()
		}
	case "i:":
		integer, err := strconv.Atoi(r.takeUntil(";"))
		if n = literalNode(integer); err != nil {
			r.invalid()
		}
	case "d:":
		n = literalNode(number.FromStoredFloat(r.float(r.takeUntil(";"))))
	case "s:":
		n = textNode(r.quoted(";"))
	case "E:":
		n = &node{kind: kindEnum, value: r.quoted(";")}
	default:
		r.pos = start
		r.invalid()
	}
	n.raw = r.text[start:r.pos]
	return n
}

func (r *phpReader) float(text string) float64 {
	switch text {
	case "NAN":
		return math.NaN()
	case "INF":
		return math.Inf(1)
	case "-INF":
		return math.Inf(-1)
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "0123456789+-.eE") != "" {
		r.invalid()
	}
	return f
}

func (r *phpReader) count(delimiter string) uint64 {
	count, err := strconv.ParseUint(r.takeUntil(delimiter), 10, 64)
	if err != nil {
		r.invalid()
	}
	return count
}

func (r *phpReader) quoted(closer string) string {
	text := r.take(r.count(`:"`))
	r.expect(`"` + closer)
	return text
}

func (r *phpReader) members(n *node, depth int) {
	for count := r.count(":{"); count > 0 && r.err == nil; count-- {
		if !strings.HasPrefix(r.rest(), "i") && !strings.HasPrefix(r.rest(), "s") && r.rest() != "" {
			r.invalid()
		}
		n.put(r.scalar(), r.value(depth+1))
	}
	r.expect("}")
}

// array gives a list if the keys count from 0, as json_encode does.
func (r *phpReader) array(n *node, depth int) {
	n.kind = kindMap
	r.members(n, depth)
	for i, key := range n.keys {
		if key.value != i {
			return
		}
	}
	n.kind, n.keys = kindList, nil
}

func (r *phpReader) object(n *node, objectKind kind) {
	r.take(2)
	n.kind = objectKind
	n.put(stringNode(classMember), textNode(r.quoted(":")))
}

// revealProperties shows a private or protected property by its plain name, unless another has that too.
func revealProperties(object *node) {
	plainName := func(key *node) string { return key.text()[strings.LastIndexByte(key.text(), 0)+1:] }
	uses := map[string]int{}
	for _, key := range object.keys {
		uses[plainName(key)]++
	}
	for _, key := range object.keys {
		if strings.HasPrefix(key.text(), "\x00") && uses[plainName(key)] == 1 {
			key.value = plainName(key)
		}
	}
}

var (
	phpReference = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(^|[;:])[rR]:[0-9]+;`) })
	errUncounted = fault.New("PHP references within or after a Serializable object cannot be followed")
)

func (r *phpReader) custom(n *node) {
	data := r.take(r.count(":{"))
	r.expect("}")
	if r.fail(r.meter.Afford(10 * float64(len(data)))); r.err == nil && phpReference().MatchString(data) {
		r.fail(errUncounted)
	}
	n.put(stringNode(dataMember), textNode(data))
	r.uncounted = true
}

func (r *phpReader) reference() *node {
	aliases := r.take(2) == "R:"
	slot := r.count(";")
	if r.uncounted {
		r.fail(errUncounted)
	}
	if slot == 0 || slot > uint64(len(r.slots)) {
		r.invalid()
		return new(node)
	}
	n := r.slots[slot-1]
	if n.shared = true; aliases {
		n.aliased = true
	} else {
		r.slots = append(r.slots, n)
	}
	return n
}

// enumLike returns nil unless text names a case of the same enum as place.
func enumLike(place *node, text string) *node {
	class, _, _ := strings.Cut(place.text(), ":")
	if !strings.HasPrefix(text, class+":") {
		return nil
	}
	return &node{kind: kindEnum, value: text}
}
