package programs

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
)

const (
	requestInterval = 5 * time.Millisecond
	maxRequests     = 100_000
	// requestsPerPhase is what each release serves before a deploy goes on.
	requestsPerPhase = 100
)

// A handler serves one request, and checks the answer.
type handler func(serial int) error

// traffic is a balancer that sends each request to any of the releases that are up, and retries none.
type traffic struct {
	// mutex is held through each request, so that remove drains a release.
	mutex    sync.Mutex
	up       []release
	handlers map[release]handler
	served   map[release]int
	failures []string
	stop     func()
}

func startTraffic() *traffic {
	stopping, ended := make(chan struct{}), make(chan struct{})
	t := &traffic{handlers: map[release]handler{}, served: map[release]int{}}
	t.stop = sync.OnceFunc(func() {
		close(stopping)
		<-ended
	})
	DeferCleanup(t.stop)
	go func() {
		defer close(ended)
		for serial := range maxRequests {
			select {
			case <-stopping:
				return
			case <-time.After(requestInterval):
				t.send(serial)
			}
		}
	}()
	return t
}

func (t *traffic) send(serial int) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if len(t.up) == 0 {
		return
	}
	r := t.up[rand.IntN(len(t.up))]
	if err := t.handlers[r](serial); err != nil {
		t.failures = append(t.failures, fmt.Sprintf("request %d to the %s release: %v", serial, r, err))
	}
	t.served[r]++
}

func (t *traffic) add(r release, h handler) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.up, t.handlers[r] = append(t.up, r), h
}

func (t *traffic) remove(r release) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.up = slices.DeleteFunc(t.up, func(other release) bool { return other == r })
}

func (t *traffic) count(r release) int {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.served[r]
}

// flow lets each of the releases serve some more requests, and checks that none has failed so far.
func (t *traffic) flow(releases ...release) {
	GinkgoHelper()
	for _, r := range releases {
		Eventually(t.count).WithArguments(r).Should(BeNumerically(">=", t.count(r)+requestsPerPhase))
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	Expect(t.failures).To(BeEmpty())
}
