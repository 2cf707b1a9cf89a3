package snapshot

import (
	"math"

	"kvolve/module/store"
	"kvolve/module/wire"
)

// Draft is a hidden key in which a large key's new value is built.
type Draft struct {
	store.Location
	// Local means that no record has told of it.
	Local bool
}

// Queue is a stale list whose ends have been used. It describes the list only while that has the same Tag.
type Queue struct {
	store.Location
	Tag  int
	Runs []Run
}

// Run is neighbouring elements that were current at one epoch, when their key's name was Name.
type Run struct {
	Length, Epoch int
	Name          string
}

const draftLetter, queueLetter = 'W', 'Q'

func start(letter byte, at store.Location) *wire.Writer {
	w := &wire.Writer{Bytes: []byte{letter}}
	w.Int(at.DB)
	w.Text(at.Name)
	return w
}

// Subject stands for the key in cgo.SaveNote.
func Subject(at store.Location) string { return string(start(0, at).Bytes) }

// Chunk is for cgo.SaveNote.
func (d Draft) Chunk() []byte {
	w := start(draftLetter, d.Location)
	w.Bool(d.Local)
	return w.Bytes
}

// Chunk is for cgo.SaveNote.
func (q Queue) Chunk() []byte {
	w := start(queueLetter, q.Location)
	w.Int(q.Tag)
	w.Int(len(q.Runs))
	for _, run := range q.Runs {
		w.Int(run.Length)
		w.Int(run.Epoch)
		w.Text(run.Name)
	}
	return w.Bytes
}

func (s *Snapshot) addNote(chunk []byte) bool {
	if len(chunk) == 0 {
		return false
	}
	r := wire.NewReader(chunk[1:])
	switch key := (store.Location{DB: r.Int(math.MaxInt32), Name: r.Text()}); chunk[0] {
	case draftLetter:
		s.Drafts = append(s.Drafts, Draft{key, r.Bool()})
	case queueLetter:
		queue := Queue{key, r.Int(math.MaxUint16), make([]Run, r.Count())}
		for i := range queue.Runs {
			queue.Runs[i] = Run{r.Int(math.MaxInt), r.Int(math.MaxUint16), r.Text()}
		}
		s.Queues = append(s.Queues, queue)
	default:
		return false
	}
	return r.Close() == nil
}
