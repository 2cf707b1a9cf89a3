package meter

import (
	"debug/elf"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/dwarf/frame"
	"github.com/go-delve/delve/pkg/dwarf/regnum"
)

// A sample is where a thread was outside the kernel, and a copy of its stack from sp on.
type sample struct {
	bp, sp, ip uint64
	stack      []byte
}

type addresses struct{ start, end uint64 }

// An unwinder follows .eh_frame, because servers and libc are built without
// the frame pointers that the kernel's own call chains need.
type unwinder struct {
	library []addresses
	frames  frame.FrameDescriptionEntries
	rules   map[uint64]*frame.FrameContext
}

func newUnwinder(pid int, library, caller string) (*unwinder, error) {
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", pid))
	if err != nil {
		return nil, err
	}
	u := &unwinder{rules: map[uint64]*frame.FrameContext{}}
	var fileStart uint64
	for line := range strings.Lines(string(maps)) {
		var span addresses
		var offset uint64
		var rights string
		if _, err := fmt.Sscanf(line, "%x-%x %s %x", &span.start, &span.end, &rights, &offset); err != nil {
			return nil, err
		}
		if offset == 0 {
			fileStart = span.start
		}
		_, path, isFile := strings.Cut(strings.TrimSpace(line), " /")
		switch {
		case !isFile || !strings.Contains(rights, "x"):
		case filepath.Base(path) == library:
			u.library = append(u.library, span)
		default:
			if err := u.read("/"+path, fileStart, caller); err != nil {
				return nil, fmt.Errorf("/%s: %w", path, err)
			}
		}
	}
	return u, nil
}

func (u *unwinder) read(path string, loadedAt uint64, caller string) error {
	file, err := elf.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if file.Type == elf.ET_EXEC {
		loadedAt = 0
	}
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == caller }); i >= 0 {
		start := loadedAt + symbols[i].Value
		u.library = append(u.library, addresses{start, start + symbols[i].Size})
	}
	section := file.Section(".eh_frame")
	if section == nil {
		return nil
	}
	data, err := section.Data()
	if err != nil {
		return err
	}
	frames, err := frame.Parse(data, file.ByteOrder, loadedAt, 8, section.Addr)
	u.frames = u.frames.Append(frames)
	return err
}

// framePointerRule is for code without a file, such as the kernel's clock_gettime.
var framePointerRule = &frame.FrameContext{
	CFA:  frame.DWRule{Rule: frame.RuleCFA, Reg: regnum.AMD64_Rbp, Offset: 16},
	Regs: map[uint64]frame.DWRule{regnum.AMD64_Rbp: {Rule: frame.RuleOffset, Offset: -16}},
}

func (u *unwinder) ruleAt(ip uint64) *frame.FrameContext {
	if u.rules[ip] == nil {
		u.rules[ip] = framePointerRule
		if entry, err := u.frames.FDEForPC(ip); err == nil {
			if rule, err := entry.EstablishFrame(ip); err == nil {
				u.rules[ip] = rule
			}
		}
	}
	return u.rules[ip]
}

func (u *unwinder) reachesLibrary(s sample) bool {
	bp, sp, ip := s.bp, s.sp, s.ip
	load := func(address uint64) uint64 {
		if address < s.sp || address-s.sp >= uint64(max(len(s.stack)-7, 0)) {
			return 0
		}
		return binary.NativeEndian.Uint64(s.stack[address-s.sp:])
	}
	for !slices.ContainsFunc(u.library, func(a addresses) bool { return a.start <= ip && ip < a.end }) {
		rule := u.ruleAt(ip)
		callerSP := sp + uint64(rule.CFA.Offset)
		switch {
		case rule.CFA.Rule == frame.RuleExpression:
			// This is a stub that jumps to another library, and has no frame.
			callerSP = sp + 8
		case rule.CFA.Reg == regnum.AMD64_Rbp:
			callerSP = bp + uint64(rule.CFA.Offset)
		}
		returnAddress := load(callerSP - 8)
		if returnAddress == 0 || callerSP <= sp {
			return false
		}
		// In an epilogue the rule outlasts the pop, and its place is then below sp.
		if saved := rule.Regs[regnum.AMD64_Rbp]; saved.Rule == frame.RuleOffset && callerSP+uint64(saved.Offset) >= sp {
			bp = load(callerSP + uint64(saved.Offset))
		}
		// The call is just before the address, which may already be another function's.
		sp, ip = callerSP, returnAddress-1
	}
	return true
}
