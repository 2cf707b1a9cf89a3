package steps

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

// programOn compiles a step once, and returns it as a function of a string key.
func programOn(t *testing.T, step specfile.Step) func(string) (string, error) {
	pipeline := compile(t, step)
	return func(in string) (string, error) {
		job := newJob(pipeline, values.String(in))
		Run([]*Job{job}, Limits{}, time.Time{})
		return string(job.Value.(values.String)), job.Err
	}
}

// randomInteger favours the neighbours of round numbers, where rounding goes wrong.
func randomInteger(random *rand.Rand) *big.Int {
	n := big.NewInt(random.Int64N(1 << (1 + random.IntN(62))))
	base := []int64{2, 10}[random.IntN(2)]
	n.Mul(n, new(big.Int).Exp(big.NewInt(base), big.NewInt(random.Int64N(12)), nil))
	n.Add(n, big.NewInt(random.Int64N(3)-1))
	if random.IntN(4) == 0 {
		n.Neg(n)
	}
	return n
}

func floorOf(r *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Div(r.Num(), r.Denom())) }

func TestArithmeticOnWholeNumbersIsExact(t *testing.T) {
	quotient := func(a, b *big.Rat) *big.Rat { return new(big.Rat).Quo(a, b) }
	for program, model := range map[string]func(a, b *big.Rat) *big.Rat{
		`.[0] + .[1]`:         new(big.Rat).Add,
		`add`:                 new(big.Rat).Add,
		`.[0] - .[1]`:         new(big.Rat).Sub,
		`.[0] * .[1]`:         new(big.Rat).Mul,
		`.[0] % .[1]`:         func(a, b *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Rem(a.Num(), b.Num())) },
		`.[0] / .[1] | floor`: func(a, b *big.Rat) *big.Rat { return floorOf(quotient(a, b)) },
		`.[0] / .[1] | -ceil`: func(a, b *big.Rat) *big.Rat { return floorOf(quotient(new(big.Rat).Neg(a), b)) },
		`.[0] / .[1] | round | fabs`: func(a, b *big.Rat) *big.Rat {
			q := quotient(a, b)
			return floorOf(q.Add(q.Abs(q), big.NewRat(1, 2)))
		},
		`.[0] / 1e9 * 1e9 | round`:                     func(a, _ *big.Rat) *big.Rat { return a },
		`.[0] | tostring | tonumber`:                   func(a, _ *big.Rat) *big.Rat { return a },
		`if .[0] < .[0] + 1.0 then .[0] else null end`: func(a, _ *big.Rat) *big.Rat { return a },
	} {
		run, random := programOn(t, specfile.Step{JSON: program}), rand.New(rand.NewPCG(1, 2))
		for range 3000 {
			a, b := randomInteger(random), randomInteger(random)
			if b.Sign() == 0 {
				continue
			}
			in := fmt.Sprintf("[%v,%v]", a, b)
			if b.BitLen() < 53 && random.IntN(2) == 0 {
				in = fmt.Sprintf("[%v,%v.0]", a, b)
			}
			out, err := run(in)
			got, isNumber := new(big.Rat).SetString(out)
			if want := model(new(big.Rat).SetInt(a), new(big.Rat).SetInt(b)); err != nil || !isNumber || got.Cmp(want) != 0 {
				t.Fatalf("%s on %s gave %s (%v), want %s", program, in, out, err, want.RatString())
			}
		}
	}
}

func TestEveryScoreSurvivesBeingText(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	scores := make(values.ZSet, 3000)
	for i := range scores {
		scores[i] = values.Member{Name: fmt.Sprint(i), Score: math.Ldexp(random.Float64()-0.5, random.IntN(120)-20)}
	}
	texts := runSteps(t, Limits{}, scores, specfile.Step{JQ: `map_values(tostring)`, As: "hash"}).Value.(values.Hash)
	for i, field := range texts {
		if score := scores[i].Score; score == math.Trunc(score) && math.Abs(score) < 1e21 && field.Value != fmt.Sprintf("%.0f", score) {
			t.Fatalf("%f became %s", score, field.Value)
		}
	}
	wantValue(t, runSteps(t, Limits{}, texts, specfile.Step{JQ: `map_values(tonumber)`, As: "zset"}), scores)
}

func TestBytesAreKeptOrTheKeyFails(t *testing.T) {
	same := func(s string) string { return s }
	lower := func(s string) string {
		lowered := []byte(s)
		for i, c := range lowered {
			if 'A' <= c && c <= 'Z' {
				lowered[i] += 'a' - 'A'
			}
		}
		return string(lowered)
	}
	reversed := func(s string) string { b := []byte(s); slices.Reverse(b); return string(b) }
	needText := map[string]func(string) string{
		`explode | implode`: same, `tojson | fromjson`: same, `[.] | tostring | fromjson[0]`: same,
		`[.[range(length)]] | join("")`: same, `fromcharset("utf-8")`: same, `tocharset("utf-16le") | fromcharset("utf-16le")`: same,
	}
	takeBytes := map[string]func(string) string{
		`ascii_downcase`: lower, `ascii_upcase | ascii_downcase`: lower, `tobytes | reverse | frombytes`: reversed,
		`split("") | join("")`: same, `.[:2] + .[2:]`: same, `"\(.)"`: same, `@uri | @urid`: same, `@base64 | @base64d`: same,
		`gsub("(?<c>.)"; .c; "m")`: same, `tomsgpack | frommsgpack`: same, `{(.): 1} | with_entries(.) | keys[0]`: same,
		`fromcharset("latin1") | tocharset("latin1")`: same, `lz4 | unlz4`: same, `snappy | unsnappy`: same, `zstd | unzstd`: same,
		`gsub("a"; "é")`:                func(s string) string { return strings.ReplaceAll(s, "a", "é") },
		`[splits(" ")] | join("")`:      func(s string) string { return strings.ReplaceAll(s, " ", "") },
		`ltrimstr("a") | rtrimstr("Z")`: func(s string) string { return strings.TrimSuffix(strings.TrimPrefix(s, "a"), "Z") },
	}
	pieces := []string{"a", "Z", " ", "\x00", "\"", "\n", "é", "😀", "\ufffd", "\xe9", "\xc3", "\xed\xa0\x80"}
	for mayFail, programs := range map[bool]map[string]func(string) string{true: needText, false: takeBytes} {
		for program, model := range programs {
			run, random := programOn(t, specfile.Step{JQ: program}), rand.New(rand.NewPCG(5, 6))
			for range 300 {
				var in string
				for range random.IntN(6) {
					in += pieces[random.IntN(len(pieces))]
				}
				if got, err := run(in); err == nil && got != model(in) || err != nil && (!mayFail || utf8.ValidString(in)) {
					t.Fatalf("%s on %q gave %q (%v)", program, in, got, err)
				}
			}
		}
	}
}

func TestDatesAreReadOnlyIfTheyExist(t *testing.T) {
	run, random := programOn(t, specfile.Step{JQ: `fromdate`}), rand.New(rand.NewPCG(7, 8))
	for range 3000 {
		day := []int{1, 2, 3, 28, 29, 30, 31}[random.IntN(7)]
		in := fmt.Sprintf("%d-%02d-%02dT%02d:%02d:%02d.%09d%s", 1928+random.IntN(104), 1+random.IntN(12), day,
			random.IntN(24), 28+random.IntN(4), 28+random.IntN(4), random.IntN(1e9), []string{"Z", "+05:30", "-11:00"}[random.IntN(3)])
		out, err := run(in)
		want, invalid := time.Parse(time.RFC3339Nano, in)
		if (err == nil) != (invalid == nil) {
			t.Fatalf("%s gave %s (%v), but Go says %v", in, out, err, invalid)
		}
		if got, _ := new(big.Rat).SetString(out); err == nil && got.Cmp(big.NewRat(want.UnixNano(), 1e9)) != 0 {
			t.Fatalf("%s gave %s", in, out)
		}
	}
}
