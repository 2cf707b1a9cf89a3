package client

import (
	"fmt"
	"strconv"
	"strings"
)

// text takes the framing off a whole reply, unless it is an array.
func text(reply string) string {
	header, body, _ := strings.Cut(reply, "\r\n")
	switch header[0] {
	case '*':
		return reply
	case '$':
		return strings.TrimSuffix(body, "\r\n")
	}
	return header[1:]
}

// Strings decodes an array of strings that Do has returned.
func Strings(reply string) (items []string, err error) {
	for _, rest, _ := strings.Cut(reply, "\r\n"); rest != ""; {
		header, body, _ := strings.Cut(rest, "\r\n")
		length, err := strconv.Atoi(strings.TrimPrefix(header, "$"))
		if err != nil || length < 0 {
			return nil, fmt.Errorf("%q does not begin a string", header)
		}
		items, rest = append(items, body[:length]), body[length+len("\r\n"):]
	}
	return items, nil
}
