package cgo

import (
	"strconv"
	"strings"
)

// protocol is the rest of a reply in RESP. The server has just written it, so it is well formed.
// Reading it here takes one crossing into C, where the API takes several for each element.
type protocol string

func (p *protocol) next() Reply {
	line, rest, _ := strings.Cut(string(*p), "\r\n")
	// A dry run that passes has an empty reply.
	if *p = protocol(rest); line == "" {
		return Null{}
	}
	kind, text := line[0], line[1:]
	switch kind {
	case '+':
		return Status(text)
	case '-':
		return Error(text)
	case ',':
		number, _ := strconv.ParseFloat(text, 64)
		return Double(number)
	case ':', '$', '*', '~', '%':
		number, _ := strconv.ParseInt(text, 10, 64)
		return p.counted(kind, number)
	}
	return Null{}
}

func (p *protocol) counted(kind byte, number int64) Reply {
	switch {
	case kind == ':':
		return Integer(number)
	case kind == '$' && number < 0:
		return Null{}
	case kind == '$':
		text := (*p)[:number]
		*p = (*p)[number+2:]
		return Bulk(text)
	case number < 0:
		return NullArray{}
	case kind == '%':
		pairs := make(Map, number)
		for i := range pairs {
			pairs[i].Key = Text(p.next())
			pairs[i].Value = p.next()
		}
		return pairs
	}
	items := make([]Reply, number)
	for i := range items {
		items[i] = p.next()
	}
	if kind == '~' {
		return Set(items)
	}
	return Array(items)
}
