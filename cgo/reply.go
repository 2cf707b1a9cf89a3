package cgo

/*
#include "calls.h"
*/
import "C"

import "strings"

// Reply is what a handler returns, and what a server command answers.
type Reply interface{ send(Context) }

// The replies. A simple string that is read from the server comes as a Bulk.
type (
	Status  string
	Bulk    string
	Integer int64
	Array   []Reply
	Map     []Pair
	Null    struct{}
	// Error begins with its code, such as ERR.
	Error string
	// Misrouted is the Error of a command whose keys this cluster node does not serve now.
	Misrouted struct{}

	forwarded struct{ reply *C.KvReply }
)

// Pair is one entry of a Map.
type Pair struct {
	Key   string
	Value Reply
}

// OK is the usual Status.
const OK Status = "OK"

func (e Error) Error() string { return string(e) }

func (Misrouted) Error() string {
	return "TRYAGAIN the key's slot is being moved, or the cluster is down"
}

func (s Status) send(c Context) {
	var memory arena
	defer memory.free()
	C.RM_ReplyWithSimpleString(c.ptr, memory.text(string(s)))
}

var lineSafe = strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ")

func (e Error) send(c Context) {
	var memory arena
	defer memory.free()
	C.RM_ReplyWithError(c.ptr, memory.text(lineSafe.Replace(string(e))))
}

func (m Misrouted) send(c Context) { Error(m.Error()).send(c) }

func (b Bulk) send(c Context) {
	text := lend(string(b))
	C.RM_ReplyWithStringBuffer(c.ptr, text.ptr, text.len)
}

func (i Integer) send(c Context) { C.RM_ReplyWithLongLong(c.ptr, C.longlong(i)) }

func (Null) send(c Context) { C.RM_ReplyWithNull(c.ptr) }

func (a Array) send(c Context) {
	C.RM_ReplyWithArray(c.ptr, C.long(len(a)))
	for _, element := range a {
		element.send(c)
	}
}

func (m Map) send(c Context) {
	C.RM_ReplyWithMap(c.ptr, C.long(len(m)))
	for _, pair := range m {
		Bulk(pair.Key).send(c)
		pair.Value.send(c)
	}
}

func (f forwarded) send(c Context) { C.kv_forward(c.ptr, f.reply) }

// Bulks makes an Array of strings.
func Bulks(texts []string) Array {
	array := make(Array, len(texts))
	for i, text := range texts {
		array[i] = Bulk(text)
	}
	return array
}

// Text returns a Bulk's bytes, and "" for any other reply.
func Text(reply Reply) string {
	text, _ := reply.(Bulk)
	return string(text)
}

// Number returns an Integer's value, and 0 for any other reply.
func Number(reply Reply) int {
	number, _ := reply.(Integer)
	return int(number)
}

// Texts returns the Text of each element of an Array.
func Texts(reply Reply) []string {
	array, _ := reply.(Array)
	texts := make([]string, len(array))
	for i, element := range array {
		texts[i] = Text(element)
	}
	return texts
}

// Field returns a value of a map that came in RESP2, or nil.
func Field(reply Reply, name string) Reply {
	pairs, _ := reply.(Array)
	for i := 0; i+1 < len(pairs); i += 2 {
		if Text(pairs[i]) == name {
			return pairs[i+1]
		}
	}
	return nil
}

// Failure returns the reply as an error if it is one.
func Failure(reply Reply) error {
	err, _ := reply.(error)
	return err
}

func take(result C.KvCallResult) Reply {
	if result.reply == nil {
		return Null{}
	}
	defer C.RM_FreeCallReply(result.reply)
	if result.misrouted != 0 {
		return Misrouted{}
	}
	return read(result.reply)
}

func readText(reply *C.KvReply) string { return strings.Clone(borrow(C.kv_reply_text(reply))) }

func read(reply *C.KvReply) Reply {
	switch C.RM_CallReplyType(reply) {
	case C.KV_REPLY_STRING:
		return Bulk(readText(reply))
	case C.KV_REPLY_ERROR:
		return Error(readText(reply))
	case C.KV_REPLY_INTEGER:
		return Integer(C.RM_CallReplyInteger(reply))
	case C.KV_REPLY_ARRAY:
		array := make(Array, C.RM_CallReplyLength(reply))
		for i := range array {
			array[i] = read(C.RM_CallReplyArrayElement(reply, C.size_t(i)))
		}
		return array
	case C.KV_REPLY_MAP:
		return readMap(reply)
	default:
		return Null{}
	}
}

func readMap(reply *C.KvReply) Map {
	pairs := make(Map, C.RM_CallReplyLength(reply))
	for i := range pairs {
		var key, value *C.KvReply
		C.RM_CallReplyMapElement(reply, C.size_t(i), &key, &value)
		pairs[i] = Pair{readText(key), read(value)}
	}
	return pairs
}
