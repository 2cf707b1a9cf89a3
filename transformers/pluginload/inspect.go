package pluginload

import (
	"bytes"
	"cmp"
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
)

const hintRebuild = "build it with `kvolve plugin build SOURCE -o FILE`"

// inspectPlugin refuses a file that would end the process if it were opened: Go's loader
// throws on a library that is no plugin, and the system's faults on one that is cut short.
func inspectPlugin(image []byte) (*debug.BuildInfo, error) {
	if !bytes.HasPrefix(image, []byte(elf.ELFMAG)) {
		return nil, fmt.Errorf("it is not a Go plugin for Linux (no ELF header); %s", hintRebuild)
	}
	if !isWholeELF(image) {
		return nil, fmt.Errorf("it is truncated or damaged; copy it again, or %s", hintRebuild)
	}
	info, err := buildinfo.Read(bytes.NewReader(image))
	if err != nil {
		return nil, fmt.Errorf("it is not a Go plugin (no Go build information); %s", hintRebuild)
	}
	if mode := buildSetting(info, "-buildmode"); mode != "plugin" {
		return nil, fmt.Errorf("it is not a Go plugin: it was built with -buildmode=%s; %s", cmp.Or(mode, "exe"), hintRebuild)
	}
	if info.GoVersion != runtime.Version() {
		return nil, fmt.Errorf("it was built with %s, but KVolve with %s; with that toolchain, %s", info.GoVersion, runtime.Version(), hintRebuild)
	}
	return info, compareBuildSettings(info)
}

func isWholeELF(image []byte) (whole bool) {
	defer func() { _ = recover() }() // debug/elf says that it may panic on damaged input
	file, err := elf.NewFile(bytes.NewReader(image))
	if err != nil {
		return false
	}
	size := uint64(len(image))
	beyondEnd := func(offset, length uint64) bool { return offset > size || length > size-offset }
	return !slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return beyondEnd(p.Off, p.Filesz) }) &&
		!slices.ContainsFunc(file.Sections, func(s *elf.Section) bool {
			return s.Type != elf.SHT_NOBITS && beyondEnd(s.Offset, s.FileSize)
		})
}

// compareBuildSettings covers the settings that change the runtime, which a plugin shares with us.
func compareBuildSettings(plugin *debug.BuildInfo) error {
	own, ok := debug.ReadBuildInfo()
	if !ok {
		return nil
	}
	for _, key := range []string{"GOOS", "GOARCH", "GOAMD64", "GOARM64", "GOEXPERIMENT", "-trimpath", "-race", "-msan", "-asan"} {
		if theirs, ours := buildSetting(plugin, key), buildSetting(own, key); theirs != ours {
			return fmt.Errorf("it was built %s, but KVolve %s; %s", describeSetting(key, theirs), describeSetting(key, ours), hintRebuild)
		}
	}
	return nil
}

func buildSetting(info *debug.BuildInfo, key string) string {
	for _, setting := range info.Settings {
		if setting.Key == key {
			return setting.Value
		}
	}
	return ""
}

func describeSetting(key, value string) string {
	switch {
	case value == "":
		return "without " + key
	case strings.HasPrefix(key, "-"):
		return "with " + key
	}
	return "with " + key + "=" + value
}
