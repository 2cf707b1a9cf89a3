package cgo

/*
#include "calls.h"
*/
import "C"

import (
	"strings"

	"kvolve/module/store"
)

// Reply is what a handler returns, and what a server command answers.
type Reply interface{ send(Context) }

// The replies.
type (
	Status  string
	Bulk    string
	Integer int64
	Array   []Reply
	Map     []Pair
	Set     []Reply
	Double  float64
	Null    struct{}
	// NullArray is what RESP2 has for an array that is not there.
	NullArray struct{}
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

// Is tells the error to code that knows no replies.
func (Misrouted) Is(target error) bool { return target == store.ErrNotServed }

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

func (NullArray) send(c Context) { C.RM_ReplyWithNullArray(c.ptr) }

func (d Double) send(c Context) { C.RM_ReplyWithDouble(c.ptr, C.double(d)) }

func (s Set) send(c Context) {
	C.RM_ReplyWithSet(c.ptr, C.long(len(s)))
	for _, element := range s {
		element.send(c)
	}
}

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

// Text returns the bytes of a Bulk or a Status, and "" for any other reply.
func Text(reply Reply) string {
	if status, is := reply.(Status); is {
		return string(status)
	}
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

// Field returns a value of a map, in either protocol, or nil.
func Field(reply Reply, name string) Reply {
	entries, _ := reply.(Map)
	for _, entry := range entries {
		if entry.Key == name {
			return entry.Value
		}
	}
	pairs, _ := reply.(Array)
	for i := 0; i+1 < len(pairs); i += 2 {
		if Text(pairs[i]) == name {
			return pairs[i+1]
		}
	}
	return nil
}

// ErrorReply is the reverse of Failure.
func ErrorReply(err error) Reply {
	if reply, is := err.(Reply); is {
		return reply
	}
	return Error("ERR " + err.Error())
}

// Failure returns the reply as an error if it is one.
func Failure(reply Reply) error {
	err, _ := reply.(error)
	return err
}

// IsNull reports whether a reply is either kind of null.
func IsNull(reply Reply) bool {
	switch reply := reply.(type) {
	case Null, NullArray:
		return true
	case forwarded:
		return C.RM_CallReplyType(reply.reply) == C.KV_REPLY_NULL
	}
	return false
}

// Discard frees a result of Forward that is not going to be sent.
func Discard(reply Reply) {
	if kept, is := reply.(forwarded); is {
		C.RM_FreeCallReply(kept.reply)
	}
}

// Opened reads the result of Forward, which must be of the types above.
func Opened(reply Reply) Reply {
	if kept, is := reply.(forwarded); is {
		return take(C.KvCallResult{reply: kept.reply})
	}
	return reply
}

func take(result C.KvCallResult) Reply {
	if result.reply == nil {
		return Null{}
	}
	defer C.RM_FreeCallReply(result.reply)
	if result.misrouted != 0 {
		return Misrouted{}
	}
	// The strings of a reply share this one copy.
	rest := protocol(strings.Clone(borrow(C.kv_reply_protocol(result.reply))))
	return rest.next()
}
