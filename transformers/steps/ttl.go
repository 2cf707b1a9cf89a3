package steps

import (
	"crypto/sha256"
	"encoding/binary"
)

// lifetime is the milliseconds that a ttl step gives a key.
// Every node and every release must give a key the same, so this must never change.
func (s *compiledStep) lifetime(key string) int64 {
	if s.spread == 0 {
		return s.ttl.Milliseconds()
	}
	digest := sha256.Sum256([]byte(key))
	return s.ttl.Milliseconds() + int64(binary.BigEndian.Uint64(digest[:])%uint64(s.spread.Milliseconds()+1))
}
