package intercept

import (
	"errors"
	"slices"

	"kvolve/cgo"
	"kvolve/module/cmdtable"
)

const preambleSetting, crashLogSetting = "aof-use-rdb-preamble", "crash-log-enabled"

var errNoPreamble = errors.New("KVolve needs '" + preambleSetting + " yes': without it, an AOF rewrite forgets which keys are migrated")

func isSetTo(name, value string) bool {
	return slices.Equal(cgo.Texts(cgo.Detached.Run(cgo.Local, "config", "get", name)), []string{name, value})
}

// CheckSettings returns why the module cannot load into this server, or nil.
func CheckSettings(t *cmdtable.Table) error {
	switch {
	case t.Has("config") && !isSetTo(preambleSetting, "yes"):
		return errNoPreamble
	case !t.Has("config") && cgo.Detached.Flags().Any(cgo.KeepsAOF):
		return errors.New("it needs the command CONFIG to check that the AOF is safe, but rename-command has taken that away; use ACLs instead")
	}
	return nil
}

// checkSetting returns why CONFIG SET must not make a change, or nil.
func checkSetting(name, value string) error {
	switch {
	case name == preambleSetting && value != "yes":
		return errNoPreamble
	case name == crashLogSetting && !isSetTo(name, value):
		return errors.New("with KVolve, " + name + " can be changed only at start-up: changing it removes the signal handlers of Go's runtime")
	}
	return nil
}
