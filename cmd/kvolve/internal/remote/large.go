package remote

import "math"

// Phase is how far a large key has come.
type Phase string

// The phases, in their order.
const (
	Queued       Phase = "queued"
	Reading      Phase = "reading"
	Transforming Phase = "transforming"
	Writing      Phase = "writing"
)

// LargeKey is a key that is being migrated in the background.
type LargeKey struct {
	DB    int
	Key   string
	Phase Phase
	// Done and Total count elements, or the bytes of a string.
	Done, Total int64
	// Clients wait for the key, and Waiting is why the work on it is held up.
	Clients int64
	Waiting *string
}

func largeKeys(entries []record) (keys []LargeKey) {
	for _, r := range entries {
		keys = append(keys, LargeKey{
			DB: int(r.number("db")), Key: r.text("key"), Phase: Phase(r.text("phase")),
			Done: r.number("done"), Total: r.number("total"), Clients: r.number("clients"), Waiting: r.optionalText("waiting"),
		})
	}
	return keys
}

// NeverLarge is the LargeValueBytes of a module that migrates every key in place.
const NeverLarge = math.MaxInt64

// LargeValueBytes returns the size above which a key is migrated in the background.
// A server that has no module yet is taken to get this release's.
func (n *Node) LargeValueBytes() int64 {
	const defaultBytes = 64 << 10
	fallback := int64(NeverLarge)
	// INFO tells a user who may not read the settings.
	if info, _ := n.info("kvolve"); !n.HasModule || info["kvolve_large_keys"] != "" {
		fallback = defaultBytes
	}
	return n.Setting("kvolve.large-value-bytes", fallback)
}
