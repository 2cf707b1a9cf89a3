// Package jq runs gojq programs so that they cannot harm the process around them.
//
// gojq asks its context between instructions whether to go on, and the key's budget
// answers. That leaves the builtins written in Go, since one call of those can allocate
// gigabytes, overflow the stack or run for hours. Each such builtin has a guard that
// estimates its cost first (guards*.go), or is replaced by one that reports as it goes.
//
// The builtins that would silently drop a digit or replace a byte are mended in exact*.go.
package jq

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// Limits on a program's text, which bound the time that compiling takes.
const (
	MaxSourceBytes = 32 << 10
	maxNesting     = 100
)

// Program is a compiled jq program.
type Program struct {
	code      *gojq.Code
	messages  map[string]bool // string literals, which an error may show to anyone
	prelude   []*gojq.FuncDef
	usesDrop  bool
	focus     *Focus
	valueEdit *Program
	direct    *direct
	// twin takes a call of Run that comes during another.
	twin func() *Program

	mu      sync.Mutex
	call    Call
	dropped bool
	regexps map[regexpKey]*compiledRegexp
}

// Call is the setting of one run.
type Call struct {
	Key   string
	Meter *budget.Meter
	// DistinctEntries makes it a failure to build an object from two entries of one name.
	DistinctEntries bool
}

// CompileError is a mistake in a program.
type CompileError struct {
	// Line counts from 0 within the program. It is 0 also if the place is unknown.
	Line      int
	Msg, Hint string
}

func (e *CompileError) Error() string { return e.Msg }

const hintPure = "a step may depend only on the key and its value, so that every replica gets the same result"

// Compile checks and compiles a program. Its errors are *CompileError.
func Compile(source string) (*Program, error) {
	if len(source) > MaxSourceBytes {
		return nil, &CompileError{Msg: fmt.Sprintf("it is longer than %d bytes", MaxSourceBytes), Hint: "split it into steps"}
	}
	if strings.Contains(source, "\x00") { // gojq would take it for the end, and ignore the rest
		return nil, &CompileError{Msg: "it holds a NUL byte", Hint: `in a jq string, write \u0000`}
	}
	tokens := Tokens(source)
	if nesting(tokens) > maxNesting {
		return nil, &CompileError{Msg: fmt.Sprintf("its brackets are nested more than %d deep", maxNesting)}
	}
	if len(tokens) == 0 {
		return nil, &CompileError{Msg: "it is empty", Hint: `"." leaves a value as it is`}
	}
	query, err := gojq.Parse(source)
	if err != nil {
		return nil, syntaxError(source, err)
	}
	unfoldIndices(reflect.ValueOf(query))
	program := &Program{messages: stringLiterals(tokens), prelude: preludeFor(tokens)}
	if err := program.compile(query); err != nil {
		return nil, err
	}
	program.focus, program.valueEdit = program.findFocus(query), program.findValueEdit(query)
	return program, nil
}

func (p *Program) compile(query *gojq.Query) (err error) {
	p.twin = sync.OnceValue(func() *Program {
		twin := &Program{messages: p.messages, prelude: p.prelude}
		_ = twin.compile(query) // It has compiled before.
		return twin
	})
	readsEnvironment := false
	whole := *query
	whole.FuncDefs = slices.Concat(p.prelude, query.FuncDefs)
	p.code, err = gojq.Compile(&whole, append(p.codecFunctions(),
		gojq.WithFunction("_fromdate", 0, 0, p.fromDate),
		gojq.WithFunction("_distinct", 0, 0, p.checked(func(input any, _ []any) any { return input }, checkNoMemberIsLost)),
		gojq.WithVariables([]string{"$key"}),
		gojq.WithFunction("drop", 0, 0, p.drop),
		gojq.WithEnvironLoader(func() []string { readsEnvironment = true; return nil }),
	)...)
	if err != nil {
		return &CompileError{Msg: err.Error(), Hint: "programs have $key, jq's own functions except input, output and modules, " +
			"and zlib, unzlib, gzip, gunzip, zstd, unzstd, lz4, unlz4, snappy, unsnappy, tomsgpack, frommsgpack, " +
			"tobytes, frombytes, tocharset(name), fromcharset(name) and drop"}
	}
	if readsEnvironment {
		return &CompileError{Msg: "the environment is not available", Hint: hintPure}
	}
	builtins, err := replaceBuiltins(p.code, p.contain)
	if err == nil {
		p.direct = p.compileDirect(query, builtins)
	}
	return err
}

func syntaxError(source string, err error) error {
	mistake := &CompileError{Msg: err.Error(), Hint: "check its jq syntax"}
	if parseError, ok := errors.AsType[*gojq.ParseError](err); ok {
		before := strings.TrimRight(source[:min(parseError.Offset, len(source))], " \t\r\n")
		mistake.Line = strings.Count(before, "\n")
		mistake.Hint = fmt.Sprintf("check the jq syntax near %q", before[max(0, len(before)-30):])
	}
	return mistake
}

func nesting(tokens []string) (deepest int) {
	depth := 0
	for _, token := range tokens {
		if strings.IndexByte(")]}", token[0]) >= 0 {
			depth--
		}
		if strings.IndexByte("([{", token[len(token)-1]) >= 0 {
			depth++
		}
		deepest = max(deepest, depth)
	}
	return deepest
}

// dropMark is the value of drop. It counts only as the whole result, so that a drop
// meant for one field or element cannot delete the key.
type dropMark struct{}

var errMisplacedDrop = fault.New("drop must be the program's whole result; use del or select to remove a part")

func (p *Program) drop(any, []any) any {
	p.dropped = true
	return dropMark{}
}

// UsesDrop reports whether the program has a call of drop, reachable or not.
func (p *Program) UsesDrop() bool { return p.usesDrop }

// Run returns the program's one result for input, or reports that it called drop.
func (p *Program) Run(input any, call Call) (result any, dropped bool, err error) {
	p = p.lock(call)
	defer p.unlock()
	result, err = p.onlyResult(input)
	if call.Meter.Err() != nil {
		return nil, false, call.Meter.Err()
	}
	if _, dropped = result.(dropMark); p.dropped && !dropped && err == nil {
		err = errMisplacedDrop
	}
	return result, dropped, err
}

// lock returns the program, or a twin that is free, ready for a call.
func (p *Program) lock(call Call) *Program {
	for !p.mu.TryLock() {
		p = p.twin()
	}
	p.call, p.dropped = call, false
	return p
}

func (p *Program) unlock() {
	p.call = Call{}
	p.mu.Unlock()
}

func (p *Program) onlyResult(input any) (result any, err error) {
	defer func() {
		if cause := recover(); cause != nil && p.dropped {
			err = errMisplacedDrop // gojq met the mark, which is no jq value
		} else if cause != nil {
			err = fault.WithDetail("jq panicked", fmt.Sprint(cause))
		}
	}()
	results := p.code.RunWithContext(&meterContext{context.Background(), p.call.Meter}, input, p.call.Key)
	result, ok := results.Next()
	if !ok {
		return nil, fault.New("the program gave no result; it must give exactly one (use drop to delete)")
	}
	if err, failed := result.(error); failed {
		return nil, p.redact(err)
	}
	extra, more := results.Next()
	if err, failed := extra.(error); failed {
		return nil, p.redact(err)
	}
	if more {
		return nil, fault.New("the program gave several results; it must give exactly one")
	}
	return result, nil
}

// meterContext ticks the budget whenever gojq asks for Done, which is at each instruction.
// It needs no timer and no second goroutine.
type meterContext struct {
	context.Context
	meter *budget.Meter
}

var closed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (c *meterContext) Done() <-chan struct{} {
	if c.meter.Tick() != nil {
		return closed
	}
	return nil
}

func (c *meterContext) Err() error { return c.meter.Err() }
