package faults

import (
	"fmt"
	"strings"

	. "github.com/onsi/gomega"
)

// windowSpec stays open through all the faults. Its lists go element by element, and its strings on copies.
const windowSpec = `{rolling: true, updates: [{prefix: "old:", from: 0, to: 1, rename: "new:",
  up: [{type: list, json: '{token: .}'}, {type: string, jq: '"<" + . + ">"'}],
  down: [{type: list, json: .token}, {type: string, jq: '.[1:-1]'}]}]}`

const windowKeys = 40

// twoReleases writes to the same keys as old code, which declares nothing, and as new code.
type twoReleases struct {
	old, new  *client
	histories [windowKeys]history
}

func (w *world) newReleases(seed uint64) *twoReleases {
	r := &twoReleases{old: w.connect(seed, 10), new: w.connect(seed, 11)}
	r.new.name = "kvolve:new:@1"
	for i := range r.histories {
		r.append(i, r.old)
	}
	return r
}

func (r *twoReleases) key(i int, c *client) string {
	if c == r.new {
		return fmt.Sprintf("new:{%d}%d", i%tags, i)
	}
	return fmt.Sprintf("old:{%d}%d", i%tags, i)
}

// Odd keys are lists, and even ones strings, to which only old code can append.
func (r *twoReleases) append(i int, c *client) {
	token := r.old.nextToken()
	args := []string{"append", r.key(i, r.old), "," + token}
	switch {
	case i%2 == 0:
		c = r.old
	case c == r.old:
		args = []string{"rpush", r.key(i, c), `"` + token + `"`}
	default:
		args = []string{"rpush", r.key(i, c), `{"token":"` + token + `"}`}
	}
	_, acknowledged := c.do(true, args...)
	r.histories[i].writes = append(r.histories[i].writes, write{token, acknowledged})
}

func (r *twoReleases) overwrite(i int) {
	token := r.old.nextToken()
	r.old.doUntilAcknowledged(overwriting(r.key(i, r.old), i%2 == 1, []string{"," + token, `"` + token + `"`}[i%2])...)
	r.histories[i].writes = []write{{token, true}}
}

// verify reports whether it got an answer to check.
func (r *twoReleases) verify(i int, c *client) bool {
	args, form := []string{"get", r.key(i, c)}, `^(,w\d+)*$`
	switch {
	case i%2 == 0 && c == r.new:
		form = `^<(,w\d+)*>$`
	case i%2 == 1 && c == r.old:
		args, form = []string{"lrange", args[1], "0", "-1"}, `^\[("w\d+" ?)*]$`
	case i%2 == 1:
		args, form = []string{"lrange", args[1], "0", "-1"}, `^\[({"token":"w\d+"} ?)*]$`
	}
	value, _ := c.do(false, args...)
	if failed(value) {
		return false
	}
	Expect(value).To(MatchRegexp(form), args[1])
	tokens := strings.NewReplacer(`{"token":`, "", `"`, "", "}", "", "<", "", ">", "").Replace(value)
	Expect(r.histories[i].check(tokens, 0, 0)).To(Succeed(), "%s is %s", args[1], value)
	c.checked.Add(1)
	return true
}

func (r *twoReleases) step() {
	i, c := r.old.IntN(windowKeys), []*client{r.old, r.new}[r.old.IntN(2)]
	switch {
	case len(r.histories[i].writes) > longestHistory:
		r.overwrite(i)
	case r.old.IntN(3) == 0:
		r.append(i, c)
	default:
		r.verify(i, c)
	}
}
