package formats_test

import (
	"fmt"
	"strings"
	"testing"

	"kvolve/transformers/internal/testkit"
)

// languageCase has a value before and after a program, as expressions of Python or PHP.
type languageCase struct{ before, program, after string }

const pythonPrelude = `
import sys, json, pickle, msgpack, phpserialize, pytz
from collections import OrderedDict
from datetime import *
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo
from django.utils.safestring import SafeString
from msgpack import ExtType, Timestamp
def unpack(data): return msgpack.unpackb(data, strict_map_key=False)
def show(v):
    if isinstance(v, dict): return type(v), [(show(k), show(m)) for k, m in v.items()]
    if isinstance(v, (set, frozenset)): return type(v), sorted(map(repr, v))
    if type(v) in (list, tuple): return type(v), [show(e) for e in v]
    return type(v), repr(v)
`

var pythonLibraries = []string{"msgpack:python3-msgpack", "phpserialize:python3-phpserialize", "pytz:python3-tz", "django:python3-django"}

// throughPython has each of dumps write each case, converts that, and has load read the result.
// It compares types and order too.
func throughPython(t *testing.T, from, to string, dumps []string, load string, cases []languageCase) {
	var expressions, checks strings.Builder
	for _, c := range cases {
		for _, dump := range dumps {
			fmt.Fprintf(&expressions, dump+"\n", c.before)
		}
	}
	stored := strings.Fields(testkit.Python(t, pythonPrelude+"for line in sys.stdin: print(eval(line).hex())", expressions.String(), pythonLibraries...))
	for i, data := range stored {
		c := cases[i/len(dumps)]
		fmt.Fprintf(&checks, "%x %s\n", mustConvert(t, from, to, c.program, testkit.Unhex(t, data)), c.after)
	}
	const compare = `
for line in sys.stdin:
    data, want = line.split(" ", 1)
    got = %s(bytes.fromhex(data))
    print("same" if show(got) == show(eval(want)) else f"got {got!r}, want {want}")`
	if said := testkit.Python(t, pythonPrelude+fmt.Sprintf(compare, load), checks.String()); said != strings.Repeat("same\n", len(cases)*len(dumps)) {
		t.Error(strings.ReplaceAll(said, "same\n", ""))
	}
}

// untouched has the value moved and given a neighbour, so that it is written anew.
func untouched(value string) languageCase {
	return languageCase{`{"z": ` + value + `}`, `.moved = .z | .z = 1`, `{"z": 1, "moved": ` + value + `}`}
}

var pickleDumps = []string{"pickle.dumps(%s, 2)", "pickle.dumps(%s, 3)", "pickle.dumps(%s, 4)", "pickle.dumps(%s, 5)"}

const plainPython = `{"z": [None, True, -1, 255, 256, 2**31, -2**31, -2**40, 2**63-1, 2.0, -0.0, 1e300, 0.1], "a": {"": "é😀" * 200}}`

func TestPickleAgainstPython(t *testing.T) {
	throughPython(t, "pickle", "", pickleDumps, "pickle.loads", []languageCase{
		untouched(plainPython),
		untouched(`[(), (1,), (1, 2, 3, 4), b"", b"\xff" * 300, bytearray(), bytearray(b"a"), "\ud800", 2**80, float("nan"), list(range(1100))]`),
		untouched(`[set(), {1, (2, "a")}, frozenset([b"a"]), OrderedDict(z=1, a=2), {2: 1, None: 2, (1, "a"): 3, b"k": 4, date(2024, 1, 1): 5}]`),
		untouched(`[datetime(2024, 3, 10, 8, 30, 0, 5), time(1, 2), timedelta(-1, 2, 3), Decimal("19.90"), UUID(int=7), SafeString("<b>")]`),
		untouched(`[datetime(2024, 3, 10, tzinfo=z) for z in (timezone.utc, timezone(timedelta(hours=-5), "EST"), ZoneInfo("Europe/Paris"), pytz.utc, pytz.timezone("EST"))]`),
		untouched(`pytz.timezone("Europe/Paris").localize(datetime(2024, 7, 1))`),
		untouched(`b""`), untouched(`()`),
		{`{"t": (1, 2), "s": {1}, "f": frozenset([1]), "o": OrderedDict(z=1), "b": b"a", "y": bytearray(b"a")}`,
			`(.t, .s, .f) += [3] | .o.a = 2 | (.b, .y) += "é"`,
			`{"t": (1, 2, 3), "s": {1, 3}, "f": frozenset([1, 3]), "o": OrderedDict(z=1, a=2), "b": "aé".encode(), "y": bytearray("aé".encode())}`},
		{`[(1, "a"), (2, "b"), [3, "c"]]`, `reverse | .[:2] | map(.[0] *= 2)`, `[[6, "c"], (4, "b")]`},
		{`[{"z": 1, "a": "x"}, {"a": "x", "z": 2}]`, `reverse | map(.n = 0)`, `[{"a": "x", "z": 2, "n": 0}, {"z": 1, "a": "x", "n": 0}]`},
		{`{"old": {1: 1, b"k": 2}, "more": {(2, 3): 0}}`, `{new: (.old | map_values(. + 1)), both: ({a: 0} + .more + {"1": 0})}`,
			`{"both": {(2, 3): 0, "1": 0, "a": 0}, "new": {1: 2, b"k": 3}}`},
		{`[{"1": 0}, {1: 1}]`, `.[1:] | map(map_values(. + 1))`, `[{1: 2}]`},
		{`[5, 5.0, 10, 2]`, `[pow(.[0, 1]; 2), pow(.[2]; 18), pow(.[3]; -1)]`, `[25, 25.0, 10**18, 0.5]`},
		{`[Decimal("1")] * 3`, `["1.1e-9", "-2E+3", "1e"]`, `[Decimal("1.1e-9"), Decimal("-2E+3"), "1e"]`},
		{`{7: "a"}`, `.["8"] = "b"`, `{7: "a", 8: "b"}`},
		{`[1.5, 1.5, 0]`, `[.[0] * 2, (.[1] | round), -1, 256, -2147483649, 2147483648, pow(2; 70), -pow(2; 71)]`, `[3.0, 2, -1, 256, -2147483649, 2147483648, 2**70, -2**71]`},
		{`[datetime(2024, 3, 10, tzinfo=timezone.utc), datetime(2024, 3, 10, 1, 2, 3, 4, ZoneInfo("Asia/Tokyo")), date(2024, 3, 10), datetime(2024, 1, 1), date(2024, 1, 1)]`,
			`[(.[0] | fromdate + 60 | todate), (.[1, 2] | sub("2024"; "2025")), .[3] + "+05:30", "never"]`,
			`[datetime(2024, 3, 10, 0, 1, tzinfo=timezone.utc), datetime(2025, 3, 10, 1, 2, 3, 4, ZoneInfo("Asia/Tokyo")), date(2025, 3, 10), datetime(2024, 1, 1, tzinfo=timezone(timedelta(minutes=330))), "never"]`},
		{`[time(1, 2), timedelta(seconds=1.5), Decimal("1.10"), UUID(int=7), SafeString("<b>")]`,
			`["03:04:05.000006", .[1] * -2, "2.20", (.[3] | sub("7"; "8")), .[4] + "!"]`,
			`[time(3, 4, 5, 6), timedelta(seconds=-3), Decimal("2.20"), UUID(int=8), "<b>!"]`},
	})
}

// Older protocols do not hold a time's fold.
func TestRepeatedHoursAgainstPython(t *testing.T) {
	const secondTime = `datetime(2024, 10, 27, 2, fold=1, tzinfo=ZoneInfo("Europe/Paris"))`
	throughPython(t, "pickle", "", pickleDumps[2:], "pickle.loads", []languageCase{
		untouched(`[datetime(2024, 10, 27, 2, fold=1), time(2, fold=1)]`),
		{secondTime, `sub("T02:00"; "T02:30")`, secondTime + `.replace(minute=30)`},
		{secondTime, `rtrimstr("[_fold=1]")`, secondTime + `.replace(fold=0)`},
	})
	throughPython(t, "pickle", "json", pickleDumps[2:], "json.loads", []languageCase{{secondTime, `.`, `"2024-10-27T02:00:00[Europe/Paris][_fold=1]"`}})
}

func TestSharedPythonObjectsStayShared(t *testing.T) {
	throughPython(t, "pickle", "", pickleDumps, "(lambda data: (lambda v: v[0] is v[1])(pickle.loads(data)))", []languageCase{
		{`[[1]] * 2`, `. + [0]`, `True`}, {`[[1], [1]]`, `. + [0]`, `False`},
	})
}

func TestMsgpackAgainstPython(t *testing.T) {
	throughPython(t, "msgpack", "", []string{"msgpack.packb(%s)"}, "unpack", []languageCase{
		untouched(plainPython),
		untouched(`[b"", b"a" * 70000, 2**64-1, -2**63, float("inf"), {2: 1, None: 2, b"k": 3}, ExtType(5, b"abc"), Timestamp(1, 2), Timestamp(-1), Timestamp(2**62)]`),
		{`{"b": b"a", "t": Timestamp(1710059400), "e": ExtType(5, b"a"), "i": {1: 2}, "f": 1.5}`,
			`.b += "b" | .t |= sub("Z"; ".000000001Z") | .e.__data = "abc" | .i["3"] = 4 | .f *= 2 | .n = ([255] | frombytes)`,
			`{"b": b"ab", "t": Timestamp(1710059400, 1), "e": ExtType(5, b"abc"), "i": {1: 2, 3: 4}, "f": 3.0, "n": b"\xff"}`},
	})
}

func TestConversionsAgainstPython(t *testing.T) {
	same := []languageCase{{plainPython, `.`, plainPython}}
	fromJSON := []string{"json.dumps(%s).encode()"}
	throughPython(t, "json", "pickle", fromJSON, "pickle.loads", same)
	throughPython(t, "json", "msgpack", fromJSON, "msgpack.unpackb", same)
	throughPython(t, "json", "php", fromJSON, "(lambda data: phpserialize.loads(data, decode_strings=True))", []languageCase{
		{`{"z": [None, True, 2.0, 1e300], "a": "é"}`, `.`, `{"z": {0: None, 1: True, 2: 2.0, 3: 1e300}, "a": "é"}`},
	})
	throughPython(t, "pickle", "json", pickleDumps, "json.loads", append(same, languageCase{
		`{1: (datetime(2024, 3, 10, 8, 30, 0, 250000, timezone.utc), date(1, 1, 1), time(1, 2), timedelta(1, 0, 5), Decimal("1.10")), "s": {2, 1}, "b": b"a"}`,
		`.s |= sort | .b |= fromcharset("utf-8")`,
		`{"1": ["2024-03-10T08:30:00.250000+00:00", "0001-01-01", "01:02:00", 86400.000005, "1.10"], "s": [1, 2], "b": "a"}`,
	}))
}
