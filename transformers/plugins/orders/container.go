package main

import (
	"bytes"
	"encoding/json"
	"slices"
)

// container is a JSON object or array cut into its children, with the spacing around them.
// All of it assumes valid JSON.
type container struct {
	open, close      []byte // the brackets, with the spacing inside them
	separator, colon []byte // for new members
	children         []child
}

type child struct {
	gap, key, colon, value []byte
}

var comma = []byte(",")

// split cuts text up, if it begins with that bracket. It keeps the children in room if they fit.
func split(text []byte, bracket byte, room []child) (c container, ok bool) {
	text = text[skipSpace(text, 0):]
	if len(text) == 0 || text[0] != bracket {
		return c, false
	}
	c = container{open: text[:1], separator: comma, children: room[:0]}
	end := 1
	for start := skipSpace(text, end); text[start] != '}' && text[start] != ']'; start = skipSpace(text, end) {
		var next child
		if text[start] == ',' {
			start = skipSpace(text, start+1)
			next.gap, c.separator = text[end:start], text[end:start]
		} else {
			c.open = text[:start]
		}
		if bracket == '{' {
			keyEnd := skipValue(text, start)
			valueStart := skipSpace(text, skipSpace(text, keyEnd)+1)
			next.key, next.colon, start = text[start:keyEnd], text[keyEnd:valueStart], valueStart
		}
		end = skipValue(text, start)
		next.value, c.colon = text[start:end], next.colon
		c.children = append(c.children, next)
	}
	c.close = text[end : skipSpace(text, end)+1]
	return c, true
}

func skipSpace(text []byte, i int) int {
	for i < len(text) && text[i] <= ' ' {
		i++
	}
	return i
}

func skipValue(text []byte, i int) int {
	for depth := 0; ; i++ {
		switch c := text[i]; {
		case c == '"':
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			if depth == 0 {
				return i + 1
			}
		case c == '{' || c == '[':
			depth++
		case depth == 0 && (c == ',' || c == '}' || c == ']' || c <= ' '):
			return i
		case c == '}' || c == ']':
			depth--
			if depth == 0 {
				return i + 1
			}
		}
	}
}

func (c child) isNamed(name string) bool {
	if bytes.IndexByte(c.key, '\\') < 0 {
		return string(c.key[1:len(c.key)-1]) == name
	}
	var decoded string
	return json.Unmarshal(c.key, &decoded) == nil && decoded == name
}

func member(object []byte, name string, room []child) []byte {
	c, _ := split(object, '{', room)
	return c.get(name)
}

// find takes the last member of a name, as JSON readers do.
func (c *container) find(name string) *child {
	for i := len(c.children) - 1; i >= 0; i-- {
		if c.children[i].isNamed(name) {
			return &c.children[i]
		}
	}
	return nil
}

func (c *container) get(name string) []byte {
	if found := c.find(name); found != nil {
		return found.value
	}
	return nil
}

func (c *container) set(name string, value []byte) {
	if found := c.find(name); found != nil {
		found.value = value
		return
	}
	c.children = append(c.children, child{c.separator, []byte(`"` + name + `"`), c.colon, value})
}

func (c *container) remove(name string) {
	c.children = slices.DeleteFunc(c.children, func(member child) bool { return member.isNamed(name) })
}

func (c *container) appendTo(out []byte) []byte {
	out = append(out, c.open...)
	for i, next := range c.children {
		if i > 0 {
			out = append(out, next.gap...)
		}
		out = append(append(append(out, next.key...), next.colon...), next.value...)
	}
	return append(out, c.close...)
}
