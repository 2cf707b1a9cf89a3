package steps

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/internal/testkit"
	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

func TestDocumentsComeOutExactly(t *testing.T) {
	for _, c := range []struct{ program, in, want string }{
		{`.qty |= floor`, `{"qty":2.0}`, `{"qty":2}`},
		{`.qty |= floor`, `{"qty":1.0E7}`, `{"qty":10000000}`},
		{`.a = 2 | .b += 0`, `{"a":2.0,"b":19.90,"c":2.0}`, `{"a":2,"b":19.9,"c":2.0}`},
		{`.t |= (. / 1000000 | floor)`, `{"t":1700000000999999999}`, `{"t":1700000000999}`},
		{`[. / 1e9, . * 0.001, . % 1e3, . + 0.5, . - 1.0]`, `1700000000999999999`, `[1700000000.999999999,1700000000999999.999,999,1700000000999999999.5,1700000000999999998]`},
		{`. / 1000 / 1000 | floor`, `1700000000999999999`, `1700000000999`},
		{`. * 1e9 + 1`, `1700000000`, `1700000000000000001`},
		{`. * 1e9`, `1700000000.123456789`, `1700000000123456789`},
		{`map(floor, ceil, round, trunc, rint, fabs) | unique`, `[9007199254740993]`, `[9007199254740993]`},
		{`[add, (.[0] == .[1] + 9007199254740991), .[0] > 9007199254740992.0]`, `[9007199254740993,1.0]`, `[9007199254740994,false,true]`},
		{`[pow(2; 62), pow(3; 40), pow(10; 30), pow(2; 0.5), (62 | exp2)]`, `0`, `[4611686018427387904,12157665459056928801,1e+30,1.4142135623730951,4611686018427387904]`},
		{`map(tonumber)`, `["0.12345678901234567890123","19.90",".5"]`, `[0.12345678901234567890123,19.9,0.5]`},
		{`[.[0] + .[1], .[2] * 100, 1 / 3, .[3] * 2, 5.5 % 2]`, `[0.1,0.2,0.10000000000000001,1e300]`, `[0.30000000000000004,10,0.3333333333333333,2e+300,1]`},
		{`[add, null + .[0], .[0] + null, ([null, .[0]] | add), pow(.[0]; 1)]`, `[0.12345678901234567890123,1]`,
			`[1.12345678901234567890123` + strings.Repeat(`,0.12345678901234567890123`, 4) + `]`},
		{`[pow(.; 2), range(floor; ceil + 1)]`, `9007199254740993.5`, `[81129638414606708717386769367042.25,9007199254740993,9007199254740994]`},
		{`.n = 1`, `{"x":NaN,"n":0}`, `{"x":NaN,"n":1}`},
		{`.n |= . + 1`, `{"x":-Infinity,"x":NaN,"n":0}`, `{"x":-Infinity,"x":NaN,"n":1}`},
		{`map(isnan, isinfinite)`, `[NaN,Infinity]`, `[true,false,false,true]`},
		{`.s += "!"`, `{"s":"\ud83d"}`, `{"s":"\ud83d!"}`},
		{`with_entries(.key |= ascii_downcase)`, `{"A":1,"a":1}`, `{"a":1}`},
		{`[first, last, .[1], .[-1][0]] | .[0] = 9 | del(.[1])`, `[1,2,"é"]`, `[9,2,"é"]`},
		{`def first: 7; first`, `[1]`, `7`},
		{`map(fromdate)`, `["2024-03-10T08:30:00Z","2024-03-10T08:30:00.250Z","2024-03-10T09:30:00.1234567+01:00","2024-02-29T00:00:00,999999999-0000","1969-12-31T23:59:59.5Z"]`,
			`[1710059400,1710059400.25,1710059400.1234567,1709164800.999999999,-0.5]`},
		{`[strftime("%S.%f"), (gmtime | .[5], mktime, strftime("%f"))]`, `1710059401.123`, `["01.123000",1.123,1710059401.123,"123000"]`},
		{`strptime("%Y-%m-%d %H:%M:%S.%f") | mktime`, `"2029-03-01 08:30:29.000001"`, `1867048229.000001`},
		{`fromdate? // "kept"`, `"2023-02-29T00:00:00Z"`, `"kept"`},
	} {
		t.Run(c.program, func(t *testing.T) {
			wantValue(t, runSteps(t, Limits{}, values.String(c.in), specfile.Step{JSON: c.program}), values.String(c.want))
		})
	}
}

func TestValuesComeOutExactly(t *testing.T) {
	snowflake := values.ZSet{{Name: "m", Score: 1009651914519660544}}
	for _, c := range []struct {
		step     specfile.Step
		in, want values.Value
	}{
		{specfile.Step{JQ: `map_values(tostring)`, As: "hash"}, snowflake, values.Hash{{Name: "m", Value: "1009651914519660544"}}},
		{specfile.Step{JQ: `.`, As: "hash"}, snowflake, values.Hash{{Name: "m", Value: "1009651914519660544"}}},
		{specfile.Step{JQ: `map_values(tonumber)`, As: "zset"}, values.Hash{{Name: "m", Value: "1009651914519660544"}}, snowflake},
		{specfile.Step{JQ: `map_values(. / 1e6)`}, snowflake, values.ZSet{{Name: "m", Score: 1009651914519.660544}}},
		{specfile.Step{JQ: `map_values(. / 10)`}, snowflake, values.ZSet{{Name: "m", Score: 100965191451966054.4}}},
		{specfile.Step{JQ: `map(ascii_downcase)`}, values.Set{"Caf\xe9", "Caf\xe8"}, values.Set{"caf\xe8", "caf\xe9"}},
		{specfile.Step{JQ: `tobytes | .[7:] | frombytes`}, values.String("\xac\xed\x00\x05\x74\xc3\x89x"), values.String("x")},
		{specfile.Step{JQ: `fromjson | tomsgpack | frommsgpack | tojson`}, values.String(`{"n":2,"p":2.0,"z":-0.0}`), values.String(`{"n":2,"p":2.0,"z":-0.0}`)},
		{specfile.Step{JQ: `fromjson? // "text"`}, values.String(`NaN`), values.String(`text`)},
		{specfile.Step{JQ: `fromcharset("Latin-1") | tocharset("UTF-16BE")`}, values.String("\x80\xe9"), values.String("\x00\x80\x00\xe9")},
		{specfile.Step{JQ: `try unsnappy catch "plain"`}, values.String("\xff\xff\xff\xff\x0f"), values.String("plain")},
		{specfile.Step{JSON: `.v = 2`, Format: "msgpack"}, values.List{"\x81\xa1d\xc4\x03abc"}, values.List{"\x82\xa1d\xc4\x03abc\xa1v\x02"}},
		{specfile.Step{JSON: `if .a then drop else {} end`, Output: "php-session"}, values.List{`{"a":1}`, `{"b":1}`}, values.List{""}},
	} {
		t.Run(c.step.JQ+c.step.JSON, func(t *testing.T) { wantValue(t, runSteps(t, Limits{}, c.in, c.step), c.want) })
	}
}

func TestWhatCannotComeOutExactlyFails(t *testing.T) {
	const notText, notFinite, notFloat = "not UTF-8", "NaN or an infinity", "64-bit float"
	for program, want := range map[string]string{
		`[infinite] | map(tostring?)`: notFinite, `"\(nan)"`: notFinite, `[nan] | join("")`: notFinite, `[infinite] | @csv`: notFinite,
		`{x: nan} | tomsgpack | frommsgpack | tojson`: notFinite, `[nan] | format("text")`: notFinite, `infinite % 2`: "no remainder",
		`tojson`: notText, `{(.): 1} | tostring`: notText, `[.] | @base64`: notText, `format("json")`: notText,
		`explode`: notText, `.[0]`: notText, `first`: notText, `getpath([0])`: notText, `index([254] | frombytes)`: notText,
		`[55296] | implode`: "no Unicode character", `[1.5] | implode`: "no Unicode character",
		`["\u0000"] | @csv`: "NUL", `"YQ==YQ==" | @base64d`: "after its padding",
		`[256] | frombytes`: "from 0 to 255", `[-1] | frombytes`: "from 0 to 255", `[0.5] | frombytes`: "from 0 to 255",
		`fromcharset("utf-8")`: "not text in that charset", `fromcharset("ascii")`: "not text in that charset",
		`"€" | tocharset("latin1")`: "does not have", `tocharset("latin1")`: notText, `fromcharset(.)?`: "unknown charset",
		`fmod(9007199254740993; 2)`: notFloat, `"0.12345678901234567890" | fromjson | tomsgpack`: notFloat,
		`"[0.1000000000000000000001,0.1000000000000000000002]" | fromjson | unique`: notFloat,
		`[9007199254740993] - [9007199254740992.0]`:                                 notFloat, `[9007199254740993] == [9007199254740992.0]`: notFloat,
		`{SECRET: 1, secret: 2} | with_entries(.key |= ascii_upcase)`: "would merge",
		`"2024-02-30T00:00:00Z" | fromdate`:                           "does not have", `"31/04/2024" | strptime("%d/%m/%Y")`: "does not have",
		`[{key: "SECRET", value: (1, 2)}] | from_entries`:                            "would merge",
		`[{key: "a", value: (9007199254740993, 9007199254740992.0)}] | from_entries`: notFloat,
		`[range(9007199254740993; 9007199254740995; 0.5)]`:                           notFloat, `[9007199254740993] | bsearch(9007199254740992.0)`: notFloat,
		`1700000000999999999 | todate`: "too large", `1700000000999999999 | gmtime`: "too large",
		`gsub("\ufffd"; "")`: notText, `test("[?\\x{fffd}]")`: notText,
		`"2023 366" | strptime("%Y %j")`: "does not have", `fromdate`: "a time with a zone",
	} {
		t.Run(program, func(t *testing.T) {
			err := runSteps(t, Limits{}, values.String("\xffSECRET"), specfile.Step{JQ: program}).Err
			if testkit.WantError(t, err, want); strings.Contains(err.Error(), "SECRET") {
				t.Errorf("the value shows in %q", err)
			}
		})
	}
	for _, score := range []string{"9007199254740993", "9007199254740993.0", "1e999", "1e-999"} {
		job := runSteps(t, Limits{}, values.String(`{"m":`+score+`}`), specfile.Step{JQ: `fromjson`, As: "zset"})
		testkit.WantError(t, job.Err, notFloat)
	}
	infinite := values.ZSet{{Name: "m", Score: math.Inf(1)}}
	testkit.WantError(t, runSteps(t, Limits{}, infinite, specfile.Step{JQ: `map_values(tostring)`, As: "hash"}).Err, notFinite)
}

func TestSpreadIsEvenAndFollowsTheName(t *testing.T) {
	const installedAt, keys = 1000, 8000
	pipeline := compile(t, specfile.Step{TTL: time.Hour, Spread: 4 * time.Hour})
	expiry := func(key string, existing int64) int64 {
		job := &Job{Stages: []Stage{{Pipeline: pipeline, Key: key, InstalledAt: installedAt}}, ExpireAt: existing}
		Run([]*Job{job}, Limits{}, time.Time{})
		return job.ExpireAt
	}
	perHour := map[int64]int{}
	for i := range keys {
		perHour[(expiry(fmt.Sprint("cache:", i), 0)-installedAt)/time.Hour.Milliseconds()]++
	}
	for hour := int64(1); hour <= 4; hour++ {
		if share := float64(perHour[hour]) / keys; len(perHour) != 4 || share < 0.23 || share > 0.27 {
			t.Fatalf("the keys expire in the hours %v", perHour)
		}
	}
	// Nodes of different releases must agree on it.
	if got := expiry("cache:31", 0); got != 3745857 {
		t.Errorf("cache:31 expires at %d", got)
	}
	if got := expiry("cache:31", 77); got != 77 {
		t.Errorf("an expiry of 77 became %d", got)
	}
}
