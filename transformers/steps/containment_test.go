package steps

import (
	"bytes"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// Values that are small in memory, but huge or deep when they are walked.
const hostileValues = `
	def wide: reduce range(60) as $_ (1; [., .]);
	def wideObject: reduce range(60) as $_ (1; {a: ., b: .});
	def deep: reduce range(5000) as $_ (1; [.]);
	def copies($n): . as $v | [range($n) | $v];
	def megabyte: "x" * 1e6;
	def manyKeys: reduce range(100) as $i ({}; . + ([range(100) | {"\($i).\(.)": 1}] | add));
`

const (
	tooLarge  = "too large"
	tooDeep   = "nested more than"
	tooSlow   = "could outlast the timeout"
	tooHungry = "MiB of memory"
)

// Without its guard, each of these would end the test process or hold it for hours.
var hostilePrograms = map[string]string{
	`"x" * 1e10`:                     tooLarge,
	`2e9 * "x"`:                      tooLarge,
	`try ("x" * 1e9) catch "caught"`: tooLarge,
	`"x" | until(false; . + .)`:      tooLarge,
	`"x" | until(false; "\(.)\(.)")`: tooLarge,
	`"x" | until(false; . += .)`:     tooLarge,
	`[1] | until(false; . + .)`:      tooHungry,
	`"\"" * 8e6 | tojson`:            tooHungry,
	`"x" | until(false; @base64)`:    tooHungry,
	`"'" | until(false; @sh)`:        tooHungry,

	`[range(1e9)]`:                     tooHungry,
	`[repeat(1)]`:                      tooHungry,
	`def f: 1 + f; f`:                  tooHungry,
	`[repeat(megabyte)]`:               tooHungry,
	`[range(1e5)] | [repeat(reverse)]`: tooHungry,

	`[] | .[5e8] = 1`:                                 tooHungry,
	`null | .a[1][5e8] |= 1`:                          tooHungry,
	`[] | .[0:1][5e8] = 1`:                            tooHungry,
	`null | setpath([5e8]; 1)`:                        tooHungry,
	`null | pick(.[5e8])`:                             tooHungry,
	`null | fromstream([[5e8], 1])`:                   tooHungry,
	`null | setpath([range(5000) | 0]; 1)`:            tooDeep,
	`megabyte | copies(1e5) | add`:                    tooHungry,
	`megabyte as $m | [range(1e5)] | join($m)`:        tooHungry,
	`[[range(1e5)]] + ([] | copies(1e5)) | transpose`: tooHungry,
	`"x" * 8e6 | explode`:                             tooHungry,
	`"x" * 8e6 | tobytes`:                             tooHungry,
	`"x" * 8e6 | fromcharset("latin1")`:               tooHungry,
	`"x" * 8e6 | . / ""`:                              tooHungry,
	`"x" * 8e6 | indices("x")`:                        tooHungry,
	`"x" * 8e6 | [match("()"; "g")]`:                  tooHungry,
	`"[" + "{}," * 2e6 + "0]" | fromjson`:             tooHungry,
	`0 | strftime("%1000d" * 1e6)`:                    tooHungry,
	`wideObject | . * .`:                              tooHungry,

	`wide | tojson`:                          tooLarge,
	`wide | @uri`:                            tooLarge,
	`wide | flatten`:                         tooLarge,
	`wide | . == .`:                          tooLarge,
	`wide | sort`:                            tooLarge,
	`wide | group_by(.)`:                     tooLarge,
	`wide | max`:                             tooLarge,
	`wide | . - .`:                           tooLarge,
	`wide | contains(.)`:                     tooLarge,
	`wide | indices(1)`:                      tooLarge,
	`wide | join("")`:                        tooLarge,
	`[{a: wide}] | add | with_entries(., .)`: tooLarge,
	`wide | .[.]`:                            tooLarge,
	`wide | getpath([.])`:                    tooLarge,
	`wide | bsearch(.[0])`:                   tooLarge,
	`wide | del(.[0])`:                       tooLarge,
	`wide | .[0] |= empty`:                   tooLarge,
	`wide | error`:                           tooLarge,
	`wide | tomsgpack`:                       tooLarge,
	`wide`:                                   tooLarge,
	`deep | tostring`:                        tooDeep,
	`deep | . < .`:                           tooDeep,
	`deep | tomsgpack`:                       tooDeep,
	`deep`:                                   tooDeep,
	`"[" * 1e6 | fromjson`:                   tooDeep,

	`[range(2e5)] | . - .`:                                 tooSlow,
	`[range(2e5)] | inside(.)`:                             tooSlow,
	`0 | copies(3e5) | indices(.[:15e4])`:                  tooSlow,
	`[manyKeys] + ({} | copies(1e5)) | max`:                tooSlow,
	`[range(2e5)] | delpaths(.[:2e4] | map([{start: .}]))`: tooSlow,
	`jn(1e18; 1e18)`:                                       tooSlow,
	`3 | until(false; . * .)`:                              "digits",
	`"1e999999999" | tonumber`:                             "digits",
	`"1e999999999" | fromjson | floor`:                     "digits",
	`9007199254740993 | until(false; . * 0.3)`:             "digits",
	`"9" * 1e6 | tonumber`:                                 "digits",
	`"a" | test("(a?){1000}" * 100)`:                       tooLarge,
}

// underMemoryCap runs a test again in a process that dies if it takes more than that much memory.
func underMemoryCap(t *testing.T, limit uint64, test func()) {
	const inChild = "KVOLVE_TEST_MEMORY_CAPPED"
	if os.Getenv(inChild) == "" {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inChild+"=1", "GOMAXPROCS=2") // each thread's stack counts too
		if output, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v: %.4000s", err, output)
		}
		return
	}
	// The race detector's shadow memory would be over any cap.
	if own, _ := debug.ReadBuildInfo(); !slices.Contains(own.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		if err := syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: limit, Max: limit}); err != nil {
			t.Fatal(err)
		}
	}
	test()
}

var tightLimits = Limits{Timeout: time.Minute, MaxValueBytes: 8 << 20}

func TestHostileProgramsAreRefused(t *testing.T) {
	underMemoryCap(t, 640<<20, func() {
		for program, want := range hostilePrograms {
			t.Run(program, func(t *testing.T) {
				testkit.WantError(t, runSteps(t, tightLimits, values.String("0"), specfile.Step{JSON: hostileValues + program}).Err, want)
			})
		}
	})
}

func TestDecompressionBombsAreRefused(t *testing.T) {
	underMemoryCap(t, 640<<20, func() {
		zeros := func(program string) values.String {
			return runSteps(t, Limits{Timeout: time.Minute}, make(values.String, 32<<20), specfile.Step{JQ: program}).Value.(values.String)
		}
		// Gzip and zstd streams may be joined, so those two hold gigabytes.
		for program, bomb := range map[string]values.String{
			"gunzip":                      bytes.Repeat(zeros("gzip"), 64),
			"unzstd":                      bytes.Repeat(zeros("zstd"), 1024),
			"unlz4":                       zeros("lz4"),
			"unsnappy":                    zeros("snappy"),
			"unzlib":                      zeros("zlib"),
			`try unzstd catch "survived"`: zeros("zstd"),
		} {
			t.Run(program, func(t *testing.T) {
				if bomb.Size() > tightLimits.MaxValueBytes {
					t.Fatal("the bomb would be refused before it is opened")
				}
				testkit.WantError(t, runSteps(t, tightLimits, bomb, specfile.Step{JQ: program}).Err, tooLarge)
			})
		}
	})
}

func TestEndlessProgramsTimeOut(t *testing.T) {
	for _, program := range []string{
		`until(false; .)`, `last(repeat(1))`, `def f: f; f`, `def f: try last(range(1e18)) catch f; f`,
		`"a" * 1e7 | test("(a|aa){500}b")`, `"a" * 1e6 | [match("a*b|a"; "g")]`,
	} {
		t.Run(program, func(t *testing.T) {
			testkit.WantError(t, runSteps(t, Limits{Timeout: 20 * time.Millisecond}, values.String(""), specfile.Step{JQ: program}).Err, "timed out after 20ms")
		})
	}
}

func TestLargeValuesAreNotMistakenForHostile(t *testing.T) {
	const count = 100_000
	hash, list := make(values.Hash, count), make(values.List, count)
	for i := range count {
		list[i] = `{"n":` + strconv.Itoa(i) + `}`
		hash[i] = values.Field{Name: strconv.Itoa(i), Value: "v"}
	}
	document := values.String("[" + strings.Join(list, ",") + "]")
	for _, c := range []struct {
		step specfile.Step
		in   values.Value
	}{
		{specfile.Step{JQ: `with_entries(.key += "")`}, hash},
		{specfile.Step{JQ: `unique | sort_by(fromjson.n) | . - ["x"] | join("\n") | split("\n")`}, list},
		{specfile.Step{JSON: `.n += 0`}, list},
		{specfile.Step{JSON: `.[].n += 0 | del(.[].absent)`}, document},
		{specfile.Step{JQ: `zstd | unzstd | fromjson | tomsgpack | frommsgpack | tojson`}, document},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) {
			wantValue(t, runSteps(t, Limits{Timeout: time.Minute}, c.in, c.step), c.in)
		})
	}
}
