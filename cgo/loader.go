package cgo

/*
#include "calls.h"
#include "host.h"
#include "module.h"
#include "snapshot.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"
)

// Loader registers what can only be registered while the module loads.
type Loader struct{ ctx *C.KvCtx }

// Command describes a command of ours.
type Command struct {
	Name, Flags, Categories string
	Summary, Complexity     string
	Tips                    string
	Arity                   int
	Args                    []Arg
	// RoutedBy is where its keys are, if it has any.
	RoutedBy KeyLayout
	// KeysChecked means that the user needs some right to those keys. Otherwise the ACL check does not see them.
	KeysChecked bool
	// A command has either a Handler or Subcommands.
	Handler     func(Call) Reply
	Subcommands []Command
}

// ArgType is an argument's type in COMMAND DOCS.
type ArgType int

// The argument types.
const (
	TextArg    ArgType = 0
	IntegerArg ArgType = 1
	TokenArg   ArgType = 6
	BlockArg   ArgType = 8
)

// ArgFlags say how often an argument may be given.
type ArgFlags int

// The argument flags.
const (
	Optional ArgFlags = 1 << iota
	Multiple
	MultipleToken
)

// Arg documents one argument.
type Arg struct {
	Name, Token string
	Type        ArgType
	Flags       ArgFlags
	Children    []Arg
}

// These two are registered without a Handler.
const (
	// ProbeCommand is a write that does nothing.
	ProbeCommand = C.KV_PROBE_COMMAND
	// WorkCommand is the one in which Work runs.
	WorkCommand = C.KV_WORK_COMMAND
)

const firstRelease = "1.0.0"

var handlers = map[string]func(Call) Reply{}

// AddSettings registers the kvolve.* settings and reads their first values.
func (l Loader) AddSettings() error {
	if C.kv_register_settings(l.ctx) != C.KV_OK {
		return errors.New("a kvolve.* setting is not valid")
	}
	return nil
}

// AddSnapshot has RDB files carry our state. It also makes the server refuse
// MODULE UNLOAD, which Go's runtime would not survive.
func (l Loader) AddSnapshot() error {
	if C.kv_snapshot_register(l.ctx) != C.KV_OK {
		return errors.New("the server refused our RDB aux field")
	}
	return nil
}

// AddCommand registers a command and its subcommands.
func (l Loader) AddCommand(command Command) error { return l.add(nil, command.Name, command) }

func (l Loader) add(parent *C.KvCommand, fullName string, command Command) error {
	var memory arena
	defer memory.free()
	if C.kv_create_command(l.ctx, parent, memory.text(command.Name), memory.text(command.Flags), flag(command.Handler == nil)) != C.KV_OK {
		return fmt.Errorf("the server refused the command %s", fullName)
	}
	handlers[fullName] = command.Handler
	created := C.RM_GetCommand(l.ctx, memory.text(fullName))
	if C.RM_SetCommandInfo(created, command.doc(&memory)) != C.KV_OK ||
		command.Categories != "" && C.kv_set_categories(created, memory.text(command.Categories)) != C.KV_OK {
		return fmt.Errorf("the server refused the description of %s", fullName)
	}
	for _, sub := range command.Subcommands {
		if err := l.add(created, fullName+"|"+sub.Name, sub); err != nil {
			return err
		}
	}
	return nil
}

func (c Command) doc(memory *arena) *C.KvCommandDoc {
	version := (*C.KvCommandDocVersion)(memory.zeroed(1, C.sizeof_KvCommandDocVersion))
	version.version, version.arg_size, version.key_spec_size = 1, C.sizeof_KvArgDoc, C.sizeof_KvKeySpec
	return &C.KvCommandDoc{
		version:    version,
		summary:    memory.text(c.Summary),
		complexity: memory.text(c.Complexity),
		since:      memory.text(firstRelease),
		tips:       memory.text(c.Tips),
		arity:      C.int(c.Arity),
		key_specs:  c.keySpecs(memory),
		args:       argDocs(memory, c.Args),
	}
}

func (c Command) keySpecs(memory *arena) *C.KvKeySpec {
	if c.RoutedBy.First == 0 {
		return nil
	}
	// A second one stays zero, to end the list.
	spec := (*C.KvKeySpec)(memory.zeroed(2, C.sizeof_KvKeySpec))
	spec.flags, spec.begin_type, spec.begin.index = C.KV_KEY_RO|C.KV_KEY_ROUTE_ONLY, C.KV_BEGIN_AT_INDEX, C.int(c.RoutedBy.First)
	if c.KeysChecked {
		spec.flags = C.KV_KEY_RO
	}
	last := c.RoutedBy.Last
	if last > 0 {
		last -= c.RoutedBy.First
	}
	spec.find_type, spec._range.last, spec._range.step = C.KV_FIND_BY_RANGE, C.int(last), C.int(c.RoutedBy.Step)
	return spec
}

func argDocs(memory *arena, args []Arg) *C.KvArgDoc {
	if len(args) == 0 {
		return nil
	}
	// The last one stays zero, to end the list.
	docs := unsafe.Slice((*C.KvArgDoc)(memory.zeroed(len(args)+1, C.sizeof_KvArgDoc)), len(args))
	for i, arg := range args {
		docs[i] = C.KvArgDoc{
			name: memory.text(arg.Name), _type: C.int(arg.Type), key_spec: -1,
			token: memory.text(arg.Token), flags: C.int(arg.Flags), children: argDocs(memory, arg.Children),
		}
	}
	return &docs[0]
}
