package pluginload

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
)

// Opening is one attempt to open a plugin, on a goroutine of its own.
type Opening struct {
	done   chan struct{}
	result openResult
	final  bool
}

// openings is never locked for long, so that asking about one plugin does not wait for another.
var openings = struct {
	sync.Mutex
	byDigest map[[sha256.Size]byte]*Opening
}{byDigest: map[[sha256.Size]byte]*Opening{}}

// Open loads a plugin from its bytes, which it does not keep. The same bytes give the same plugin.
func Open(image []byte) (*Plugin, error) { return Begin(sha256.Sum256(image), image).Wait() }

// Begin starts to open the plugin with that SHA-256, unless that is under way or has had its one try.
// The image must not change until the opening is done.
func Begin(digest [sha256.Size]byte, image []byte) *Opening {
	openings.Lock()
	defer openings.Unlock()
	opening := openings.byDigest[digest]
	if opening == nil || opening.Done() && !opening.final {
		opening = &Opening{done: make(chan struct{})}
		openings.byDigest[digest] = opening
		go opening.run(digest, image)
	}
	return opening
}

// Join is Begin, except that it never tries again after a failure.
func Join(digest [sha256.Size]byte, image []byte) *Opening {
	openings.Lock()
	opening := openings.byDigest[digest]
	if openings.Unlock(); opening == nil {
		return Begin(digest, image)
	}
	return opening
}

func (o *Opening) run(digest [sha256.Size]byte, image []byte) {
	defer close(o.done)
	defer func() {
		if cause := recover(); cause != nil {
			o.result.err = fmt.Errorf("it cannot be read: %v; %s", cause, hintRebuild)
		}
	}()
	if sha256.Sum256(image) != digest {
		o.result.err = errors.New("its stored copy is damaged")
		return
	}
	o.result, o.final = load(image)
}

// Done reports whether Wait would return at once.
func (o *Opening) Done() bool {
	select {
	case <-o.done:
		return true
	default:
		return false
	}
}

// Wait returns the plugin, or why it does not load.
func (o *Opening) Wait() (*Plugin, error) {
	<-o.done
	return o.result.plugin, o.result.err
}
