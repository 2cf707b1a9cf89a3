package client

import (
	"bytes"
	"fmt"
	"strconv"
)

// counter counts RESP2 replies in bytes that may be cut anywhere.
type counter struct {
	replies, nulls int

	line []byte // The start of a header whose end has not come.
	skip int    // What is left of a bulk string.
	owed int    // How many values the current reply still lacks.
}

// feed fails on an error reply, since a refused command is cheap and would
// flatter the server.
func (c *counter) feed(data []byte) error {
	for len(data) > 0 {
		if c.skip > 0 {
			n := min(c.skip, len(data))
			c.skip, data = c.skip-n, data[n:]
		} else {
			line, rest, whole := bytes.Cut(data, []byte{'\n'})
			if c.line, data = append(c.line, line...), rest; !whole {
				return nil
			}
			if err := c.header(bytes.TrimSuffix(c.line, []byte{'\r'})); err != nil {
				return err
			}
			c.line = c.line[:0]
		}
		if c.skip == 0 && c.owed == 0 {
			c.replies++
		}
	}
	return nil
}

func (c *counter) header(line []byte) error {
	c.owed = max(c.owed-1, 0)
	if len(line) > 0 {
		switch line[0] {
		case '+', ':':
			return nil
		case '$', '*':
			return c.sized(line)
		}
	}
	return fmt.Errorf("the server answered %q", line)
}

func (c *counter) sized(line []byte) error {
	length, err := strconv.Atoi(string(line[1:]))
	switch {
	case length < 0:
		c.nulls++
	case line[0] == '$':
		c.skip = length + len("\r\n")
	default:
		c.owed += length
	}
	return err
}
