package formats_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/elliotchance/phpserialize"
	ogorek "github.com/kisielk/og-rek"
	"github.com/vmihailenco/msgpack/v5"
)

func TestGoLibrariesReadOurOutput(t *testing.T) {
	const document = `{"big":9007199254740993,"f":2.5,"list":[true,-1],"none":null,"text":"é"}`
	const want = "map[big:9007199254740993 f:2.5 list:[true -1] none:<nil> text:é]"
	for format, decode := range map[string]func(string) (any, error){
		"msgpack": func(data string) (v any, err error) { err = msgpack.Unmarshal([]byte(data), &v); return v, err },
		"php":     func(data string) (any, error) { return phpserialize.UnmarshalAssociativeArray([]byte(data)) },
		"pickle":  func(data string) (any, error) { return ogorek.NewDecoder(strings.NewReader(data)).Decode() },
	} {
		v, err := decode(mustConvert(t, "json", format, `.`, document))
		if got := strings.Replace(fmt.Sprint(v), "none:{}", "none:<nil>", 1); err != nil || got != want { // {} is og-rek's None
			t.Errorf("%s: got %s (%v)", format, got, err)
		}
	}
}
