package catalog

import (
	"bytes"
	"crypto/sha256"
	"maps"
	"math"
	"slices"
	"time"

	"kvolve/module/wire"
	"kvolve/transformers/specfile"
)

// The encoding, in package wire's numbers and texts. It is part of the
// snapshot and of a record, and their versions cover it.
//
//	catalog: count epoch..., count plugin-bytes...
//	epoch:   installed-at, undoes, settled + 2 * mixed, count rule...
//	rule:    prefix, target, from, to, compatible, fingerprint,
//	         count step..., count (file, digest)...
//	step:    jq, json, plugin, func, match, type, as, ttl-ms, line

// Append adds the stored form, which is empty for an empty catalog, to head.
func (c *Catalog) Append(head []byte) []byte {
	if len(c.Epochs) == 0 {
		return head
	}
	w := wire.Writer{Bytes: head}
	w.Int(len(c.Epochs))
	for _, epoch := range c.Epochs {
		w.Uint(uint64(epoch.InstalledAt))
		w.Int(epoch.Undoes)
		w.Int(epoch.state())
		w.Int(len(epoch.Rules))
		for _, rule := range epoch.Rules {
			rule.encode(&w)
		}
	}
	w.Int(len(c.Plugins))
	for _, digest := range slices.SortedFunc(maps.Keys(c.Plugins), func(a, b Digest) int { return bytes.Compare(a[:], b[:]) }) {
		w.Blob(c.Plugins[digest])
	}
	return w.Bytes
}

const settledBit, mixedBit = 1, 2

func (e *Epoch) state() (bits int) {
	if e.Settled {
		bits |= settledBit
	}
	if e.Mixed {
		bits |= mixedBit
	}
	return bits
}

func (r *Rule) texts() []*string { return []*string{&r.Prefix, &r.Target, &r.From, &r.To} }

func stepTexts(s *specfile.Step) []*string {
	return []*string{&s.JQ, &s.JSON, &s.Plugin, &s.Func, &s.Match, &s.Type, &s.As}
}

func (r *Rule) encode(w *wire.Writer) {
	for _, field := range r.texts() {
		w.Text(*field)
	}
	w.Bool(r.Compatible)
	w.Blob(r.Fingerprint[:])
	w.Int(len(r.Steps))
	for _, step := range r.Steps {
		for _, field := range stepTexts(&step) {
			w.Text(*field)
		}
		w.Uint(uint64(step.TTL.Milliseconds()))
		w.Int(step.Line)
	}
	w.Int(len(r.Plugins))
	for _, file := range slices.Sorted(maps.Keys(r.Plugins)) {
		digest := r.Plugins[file]
		w.Text(file)
		w.Blob(digest[:])
	}
}

// Decode reads what Append wrote. It keeps no reference to encoded.
func Decode(encoded []byte) (*Catalog, error) {
	c := &Catalog{Plugins: map[Digest][]byte{}}
	if len(encoded) == 0 {
		return c, nil
	}
	r := wire.NewReader(encoded)
	undone := map[int]bool{}
	for n := r.Count(); n > 0 && r.More(); n-- {
		epoch := &Epoch{InstalledAt: r.Millis(), Undoes: r.Int(len(c.Epochs))}
		state := r.Int(settledBit | mixedBit)
		epoch.Settled, epoch.Mixed = state&settledBit != 0, state&mixedBit != 0
		for n := r.Count(); n > 0 && r.More(); n-- {
			epoch.Rules = append(epoch.Rules, decodeRule(r))
		}
		if epoch.Undoes != 0 {
			r.Require(!undone[epoch.Undoes] && epoch.reverses(c.Epochs[epoch.Undoes-1]))
			undone[epoch.Undoes] = true
		}
		c.Epochs = append(c.Epochs, epoch)
	}
	for range r.Count() {
		image := r.Blob()
		c.Plugins[sha256.Sum256(image)] = bytes.Clone(image)
	}
	if err := r.Close(); err != nil {
		return nil, err
	}
	if c.derive(); len(c.Epochs) == 0 || c.checkLimits() != nil {
		return nil, wire.ErrDamaged
	}
	return c, nil
}

func (e *Epoch) reverses(undone *Epoch) bool {
	return undone.Undoes == 0 && !slices.ContainsFunc(undone.Rules, func(r *Rule) bool {
		return e.ruleOf(specfile.Update{Prefix: r.Target, From: r.To, To: r.From}) == nil
	})
}

func decodeRule(r *wire.Reader) *Rule {
	rule := &Rule{Plugins: map[string]Digest{}}
	for _, field := range rule.texts() {
		*field = r.Text()
	}
	rule.Compatible, rule.Fingerprint = r.Bool(), decodeDigest(r)
	for n := r.Count(); n > 0 && r.More(); n-- {
		var step specfile.Step
		for _, field := range stepTexts(&step) {
			*field = r.Text()
		}
		step.TTL = time.Duration(r.Int(math.MaxInt64/int(time.Millisecond))) * time.Millisecond
		step.Line = r.Int(math.MaxInt)
		rule.Steps = append(rule.Steps, step)
	}
	for range r.Count() {
		file := r.Text()
		rule.Plugins[file] = decodeDigest(r)
	}
	return rule
}

func decodeDigest(r *wire.Reader) (digest Digest) {
	blob := r.Blob()
	r.Require(len(blob) == len(digest))
	copy(digest[:], blob)
	return digest
}
