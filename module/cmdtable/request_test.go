package cmdtable

import (
	"fmt"
	"strings"
	"testing"

	"kvolve/cgo"
	"kvolve/cgo/dialect"
)

// request takes what a server declares of a command: its flag, and its first and last key.
func request(line, flag string, first, last int) Request {
	t, args := &Table{rows: rowsFor(dialect.Dialect{}, false)}, strings.Fields(line)
	c := t.parse(cgo.Array{
		cgo.Bulk(args[0]), cgo.Integer(-1), cgo.Bulks([]string{flag}), cgo.Integer(first), cgo.Integer(last), cgo.Integer(1), nil, nil, nil, nil,
	})
	t.commands = map[string]*Command{c.Name: c}
	r, _ := t.Parse(args)
	return r
}

func TestTheKeysOfOtherModulesCommands(t *testing.T) {
	for _, c := range []struct {
		line     string
		declared int
		want     string
	}{
		{"json.get a .n", 1, "[a] []"},
		{"json.mget a b c .n", 1, "[a b c] []"},
		{"cms.merge d 2 a b weights 1 2", 1, "[d a b] []"},
		{"cms.merge d 9 a", 1, "[d a] []"},
		{"tdigest.merge d x a", 1, "[d] []"},
		{"ts.createrule a b aggregation avg 1", 1, "[a b] []"},
		{"ts.queryindex a=b", 1, "[] []"},
		{"ft.mget index a b", 0, "[a b] []"},
		{"ft.search index a", 0, "[] []"},
		{"other.mget a b c", 1, "[a] [b c]"},
		{"other.get a", 0, "[] [a]"},
		{"kvolve.status a", 0, "[] []"},
	} {
		r := request(c.line, "module", c.declared, c.declared)
		if got := fmt.Sprint(r.KeyNames(), r.SuspectNames()); got != c.want {
			t.Errorf("%s has the keys and suspects %s, want %s", c.line, got, c.want)
		}
	}
}

func TestWhenGoSeesACommand(t *testing.T) {
	for _, c := range []struct {
		name, flag string
		cluster    bool
		want       cgo.Attention
	}{
		{"flushall", "write", false, 0},
		{"select", "fast", false, 0},
		{"select", "fast", true, cgo.Always},
		{"auth", "fast", false, cgo.ForLogins | cgo.InWindow},
		{"eval", "stale", false, cgo.OnOldSide},
		{"restore", "write", false, cgo.WhileResuming},
		{"future", "readonly", false, cgo.WhilePending | cgo.OnOldSide},
		{"future", "admin", false, 0},
	} {
		if got := request(c.name, c.flag, 0, 0).attention(c.cluster); got != c.want {
			t.Errorf("%+v: got %b", c, got)
		}
	}
}

func TestWhatACommandNeedsOfAList(t *testing.T) {
	for line, want := range map[string]string{
		"llen q": "[] true", "rpop q 3": "[{0 false 3 true false}] true", "lrange q 0 4": "[{0 true 5 false false}] true",
		"lrange q 0 -1": "false", "lset q 1 x": "false", "lrem q 1 x": "false", "expire q 1": "[] true",
	} {
		ends, enough := request(line, "write", 1, 1).Ends()
		if got := fmt.Sprint(ends, enough); !strings.HasSuffix(got, want) {
			t.Errorf("%s needs %s, want %s", line, got, want)
		}
	}
}
