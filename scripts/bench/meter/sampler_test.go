package meter

import (
	"testing"

	"kvolve/scripts/bench/client"
	"kvolve/tests/server"
)

// DEBUG POPULATE spends its time several calls deep, in the server, libc, the allocator and the kernel.
func TestSamplesGoToAFunctionDeepInTheStack(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := server.Start(server.Options{Plain: true})
	must(err)
	defer func() { must(s.Remove()) }()
	conn, err := client.Dial(s.Port)
	must(err)
	defer conn.Close()
	for caller, want := range map[string]struct{ least, most float64 }{"debugCommand": {0.9, 1}, "getCommand": {0, 0}} {
		sampler, err := NewSampler(s.PID(), "none.so", caller)
		if err != nil {
			t.Skip("this machine gives no samples: ", err)
		}
		some, all, err := sampler.During(func() {
			_, _, err := conn.Do("DEBUG", "POPULATE", "100000", caller)
			must(err)
		})
		must(err)
		must(sampler.Close())
		if share := float64(some) / float64(all); all == 0 || share < want.least || share > want.most {
			t.Errorf("%s has %d of %d samples", caller, some, all)
		}
	}
}
