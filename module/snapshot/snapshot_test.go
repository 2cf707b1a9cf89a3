package snapshot

import (
	"bytes"
	"hash/crc32"
	"io"
	"reflect"
	"slices"
	"testing"

	"kvolve/module/catalog"
	"kvolve/module/store"
	"kvolve/transformers/specfile"
)

// read seals the chunks with their checksum, so that damage reaches the checks behind it.
func read(chunks [][]byte) (*Snapshot, error) {
	chunks = append(slices.Clone(chunks), le.AppendUint32([]byte("E"), crc32.ChecksumIEEE(bytes.Join(chunks, nil))))
	return Read(Version, func() ([]byte, error) {
		if len(chunks) == 0 {
			return nil, io.EOF
		}
		chunk := slices.Clone(chunks[0])
		chunks = chunks[1:]
		return chunk, nil
	})
}

func tags(shard uint16, highs ...uint64) []byte {
	chunk := le.AppendUint16([]byte("T"), shard)
	for _, high := range highs {
		chunk = le.AppendUint16(le.AppendUint16(le.AppendUint64(chunk, high), 0), 1)
	}
	return chunk
}

func database(id uint32, floor uint16) []byte {
	return le.AppendUint16(le.AppendUint32([]byte("D"), id), floor)
}

func head(t testing.TB) [][]byte {
	spec := &specfile.Spec{Updates: []specfile.Update{{Prefix: "a:", From: "0", To: "1"}}}
	c, err := (&catalog.Catalog{}).Apply(catalog.Request{Spec: spec})
	if err != nil {
		t.Fatal(err)
	}
	return [][]byte{make([]byte, 16), c.Append(nil), make([]byte, 16)}
}

func TestTheChunksOfOneShardAreJoined(t *testing.T) {
	s, err := read(append(head(t), database(3, 0), tags(5, 1, 2), tags(5, 3), tags(6, 1)))
	if err != nil || s.Databases[0].ID != 3 || len(s.Databases[0].Shards) != 2 || len(s.Databases[0].Shards[0].Entries) != 3*entryBytes {
		t.Errorf("got %+v, %v", s, err)
	}
}

var (
	draft = Draft{store.Location{DB: 3, Name: "d"}, true}
	queue = Queue{store.Location{DB: 0, Name: "a:\xff"}, 0, []Run{{2, 1, "b:"}, {300, 0, "a:"}}}
)

func TestDraftsAndQueuesSurviveARoundTrip(t *testing.T) {
	s, err := read(append(head(t), database(0, 0), queue.Chunk(), draft.Chunk()))
	if err != nil || !slices.Equal(s.Drafts, []Draft{draft}) || !reflect.DeepEqual(s.Queues, []Queue{queue}) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestWhatWouldBreakTheTagTableIsRefused(t *testing.T) {
	crowd := make([]uint64, 100)
	for i := range crowd {
		crowd[i] = ^uint64(0) - 100 + uint64(i)
	}
	for name, body := range map[string][][]byte{
		"tags without a database": {tags(0, 1)},
		"a clean database":        {database(0, 1)},
		"a database twice":        {database(0, 0), database(0, 0)},
		"a shard out of range":    {database(0, 0), tags(shards, 1)},
		"shards out of order":     {database(0, 0), tags(2, 1), tags(1, 1)},
		"a repeated entry":        {database(0, 0), tags(0, 1, 1)},
		"crowded entries":         {database(0, 0), tags(0, crowd...)},
	} {
		if _, err := read(append(head(t), body...)); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func FuzzRead(f *testing.F) {
	separator := []byte("||")
	f.Add(bytes.Join(append(head(f), database(0, 0), tags(5, 1, 2), database(1, 0), queue.Chunk(), draft.Chunk()), separator))
	f.Fuzz(func(t *testing.T, joined []byte) {
		s, err := read(bytes.Split(joined, separator))
		if err != nil {
			return
		}
		if len(s.Counters) != 1+len(s.Catalog.Rules) {
			t.Fatal("the counters do not fit the rules")
		}
		for _, db := range s.Databases {
			for _, shard := range db.Shards {
				if shard.Index >= shards || len(shard.Entries) == 0 || len(shard.Entries)%entryBytes != 0 || db.Floor >= s.Catalog.Epoch() {
					t.Fatalf("C would be given %+v", db)
				}
			}
		}
	})
}
