package client

import (
	"slices"
	"strings"
	"testing"
)

var replies = []string{
	"+OK\r\n", ":-12\r\n", "$-1\r\n", "$0\r\n\r\n", "$9\r\n-ERR\r\n*2\n\r\n", "*0\r\n", "*-1\r\n",
	"*3\r\n$1\r\na\r\n*2\r\n:1\r\n$-1\r\n$1\r\nb\r\n",
}

func TestCountsRepliesCutAnywhere(t *testing.T) {
	all := []byte(strings.Join(replies, ""))
	for size := 1; size <= len(all); size++ {
		var c counter
		for chunk := range slices.Chunk(all, size) {
			if err := c.feed(chunk); err != nil {
				t.Fatal(err)
			}
		}
		if c.replies != len(replies) || c.nulls != 3 {
			t.Errorf("in chunks of %d: %d replies and %d nulls", size, c.replies, c.nulls)
		}
	}
}

func TestCountsNoReplyEarly(t *testing.T) {
	for _, reply := range replies {
		var c counter
		if err := c.feed([]byte(reply[:len(reply)-1])); err != nil || c.replies != 0 {
			t.Errorf("%q without its last byte: %d replies, error %v", reply, c.replies, err)
		}
	}
}

func TestRefusesErrorsAndNonsense(t *testing.T) {
	for _, reply := range []string{"-NOTMIGRATED k\r\n", "*2\r\n:1\r\n-ERR inside\r\n", "$x\r\n", "\r\n"} {
		if new(counter).feed([]byte(reply)) == nil {
			t.Errorf("%q passed", reply)
		}
	}
}

func TestStreamSlicesWholeRequests(t *testing.T) {
	var s Stream
	s.Add("PING")
	s.Add("GET", "")
	if first, second := string(s.requests(0, 1)), string(s.requests(1, 2)); first != "*1\r\n$4\r\nPING\r\n" || second != "*2\r\n$3\r\nGET\r\n$0\r\n\r\n" {
		t.Errorf("got %q and %q", first, second)
	}
}
