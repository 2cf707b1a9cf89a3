package oldview

import "strings"

// generationBytes is about how much of what old clients have read is sure to be remembered.
const generationBytes = 16 << 20

type spelling struct{ key, text string }

type generation struct {
	oldOf, storedOf map[spelling]string
	bytes           int
}

// Spellings pairs the elements that the old view has lately read with how they are stored, so
// that a scheduler can ZREM what it got from ZRANGE. The older of two generations is dropped
// when the newer is full. The zero Spellings is empty.
type Spellings struct{ newer, older generation }

func (s *Spellings) old(key, stored string) (old string, known bool) {
	if old, known = s.newer.oldOf[spelling{key, stored}]; !known {
		old, known = s.older.oldOf[spelling{key, stored}]
	}
	return old, known
}

func (s *Spellings) stored(key, old string) (stored string, known bool) {
	if stored, known = s.newer.storedOf[spelling{key, old}]; !known {
		stored, known = s.older.storedOf[spelling{key, old}]
	}
	return stored, known
}

func (s *Spellings) remember(key, stored, old string) {
	const entryBytes = 160
	if known, found := s.newer.storedOf[spelling{key, old}]; found && known == stored {
		return
	}
	if s.newer.oldOf == nil || s.newer.bytes > generationBytes {
		s.older, s.newer = s.newer, generation{oldOf: map[spelling]string{}, storedOf: map[spelling]string{}}
	}
	key, stored, old = strings.Clone(key), strings.Clone(stored), strings.Clone(old)
	s.newer.oldOf[spelling{key, stored}], s.newer.storedOf[spelling{key, old}] = old, stored
	s.newer.bytes += len(key) + len(stored) + len(old) + entryBytes
}
