package main

import (
	"fmt"
	"strconv"
	"strings"
)

// info holds the fields of INFO.
type info map[string]string

func (n *node) info(sections ...string) info {
	return parseInfo(n.do(append([]string{"INFO"}, sections...)...))
}

func parseInfo(text string) info {
	fields := info{}
	for line := range strings.SplitSeq(text, "\r\n") {
		name, value, _ := strings.Cut(line, ":")
		fields[name] = value
	}
	return fields
}

func (i info) number(name string) int {
	value, present := i[name]
	if !present {
		check(fmt.Errorf("INFO has no %s", name))
	}
	return number(value)
}

func number(text string) int {
	n, err := strconv.Atoi(text)
	check(err)
	return n
}
