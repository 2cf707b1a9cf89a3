package client

import (
	"slices"
	"testing"
)

func TestText(t *testing.T) {
	for reply, want := range map[string]string{"+OK\r\n": "OK", ":7\r\n": "7", "$3\r\na\r\n\r\n": "a\r\n", "$-1\r\n": ""} {
		if got := text(reply); got != want {
			t.Errorf("%q: got %q", reply, got)
		}
	}
}

func TestStrings(t *testing.T) {
	items, err := Strings(text("*3\r\n$4\r\n\r\n$1\r\n$1\r\na\r\n$0\r\n\r\n"))
	if err != nil || !slices.Equal(items, []string{"\r\n$1", "a", ""}) {
		t.Errorf("got %q and error %v", items, err)
	}
	if _, err := Strings("*1\r\n$-1\r\n"); err == nil {
		t.Error("a null passed as a string")
	}
}
