// Sample has a function for each thing that a plugin can do, well or badly.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strconv"
	"strings"
	"sync"
)

func Upper(_ string, in []byte) ([]byte, error) { return bytes.ToUpper(in), nil }

func Key(key string, _ []byte) ([]byte, error) { return []byte(key), nil }

func Words(_ string, in []byte) ([]string, error) { return strings.Fields(string(in)), nil }

func Distinct(_ string, in []string) (map[string]struct{}, error) {
	set := map[string]struct{}{}
	for i, word := range in {
		set[word], in[i] = struct{}{}, "scribbled"
	}
	return set, nil
}

func Lengths(_ string, in map[string]struct{}) (map[string]float64, error) {
	scores := map[string]float64{}
	for word := range in {
		scores[word] = float64(len(word))
	}
	return scores, nil
}

func Spell(_ string, in map[string]float64) (map[string]string, error) {
	fields := map[string]string{}
	for word, score := range in {
		fields[word] = strconv.Itoa(int(score))
	}
	return fields, nil
}

func Stamp(_ string, in map[string]string) (map[string]string, error) {
	in["added"] = "yes"
	return in, nil
}

func NotANumber(string, []byte) (map[string]float64, error) {
	return map[string]float64{"m": math.NaN()}, nil
}

var buffer = make([]byte, 0, 64)

func ReuseBuffer(_ string, in []byte) ([]byte, error) { return append(buffer, in...), nil }

var released sync.WaitGroup

func Hold(_ string, in []byte) ([]byte, error) {
	released.Add(1)
	return in, nil
}

func Release(_ string, in []byte) ([]byte, error) {
	released.Done()
	return in, nil
}

// Misbehave does what the first word of its input says, and otherwise appends "!".
func Misbehave(_ string, in []byte) ([]byte, error) {
	text := string(in)
	action, _, _ := strings.Cut(text, " ")
	switch action {
	case "constant":
		return nil, errors.New("a fixed message")
	case "quote":
		clear(in)
		return nil, fmt.Errorf("cannot read %s", text)
	case "echo":
		return nil, errors.New(text)
	case "panic":
		panic(text)
	case "boom":
		panic("a fixed panic")
	case "nil":
		var missing *[]byte
		return *missing, nil
	case "exit":
		runtime.Goexit()
	case "hang":
		released.Wait()
		clear(in)
	}
	return append(in, '!'), nil
}

func WrongSignature(in string) string { return in }

var Variable = 1
