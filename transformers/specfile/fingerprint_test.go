package specfile

import (
	"fmt"
	"testing"
)

func TestFingerprintsFollowMeaningNotLayout(t *testing.T) {
	groups := [][]string{
		{`json: '.a |= (.b + 1)'`, `{"json": ".a|=(.b+1)"}`, "json: |\n          # why\n          .a |= (\n            .b + 1 # more\n          )"},
		{`jq: '.a |= (.b + 1)'`},
		{`json: '.a |= (.b + 2)'`},
		{`json: '"a b"'`},
		{`json: '"a  b"'`},
		{`json: '"a #b"'`},
		{`json: '"\(.a + 1) "'`, `json: '"\( .a+1 ) "'`},
		{`json: '"\(.a + 1)"'`},
		{`ttl: 1d`, `ttl: 24h`, `ttl: "1440m"`},
		{`{ttl: 1d, match: hash}`},
		{`{ttl: 1d, type: hash}`, `{type: hash, ttl: 1d}`},
		{`{jq: ., type: hash}`},
		{`{jq: ., as: hash}`},
		{`{json: .}`, `{json: ., format: json}`, `{json: ., output: json}`},
		{`{json: ., format: php}`, `{json: ., format: php, output: php}`},
		{`{json: ., output: php}`, `{json: ., format: json, output: php}`},
		{`{json: ., format: php, output: json}`},
		{`{ttl: 1d, spread: 1h}`, `{ttl: 1d, spread: 60m}`},
		{`{ttl: 1d, spread: 2h}`},
		{`{plugin: a, func: BC}`},
		{`{plugin: aB, func: C}`},
		{"jq: zlib\n      - jq: gzip"},
		{"jq: gzip\n      - jq: zlib"},
	}
	fingerprint := func(step string) [32]byte { return Fingerprint(parse(t, oneStep+step).Updates[0].Up) }
	seen := map[[32]byte]string{}
	for _, group := range groups {
		first := fingerprint(group[0])
		if other, taken := seen[first]; taken {
			t.Errorf("%s has the fingerprint of %s", group[0], other)
		}
		seen[first] = group[0]
		for _, step := range group[1:] {
			if fingerprint(step) != first {
				t.Errorf("%s differs from %s", step, group[0])
			}
		}
	}
}

func TestStoredFingerprintsStayValid(t *testing.T) {
	const stored = "6230882e8ab98432d30dc16a9f938e8106c07dc5bb5a785bb7db31bc8a7ddf01"
	if got := fmt.Sprintf("%x", Fingerprint(parse(t, fullYAML).Updates[0].Up)); got != stored {
		t.Errorf("got %s; every installed spec would now count as edited", got)
	}
}
