package catalog

import (
	"maps"
	"math"
	"slices"
	"time"

	"kvolve/module/wire"
	"kvolve/transformers/shapes"
	"kvolve/transformers/specfile"
)

// The encoding, in package wire's numbers and texts. It is part of the
// snapshot and of a record, and their versions cover it.
//
//	catalog: count epoch..., count plugin-bytes... in the order of their digests
//	epoch:   installed-at, undoes, settled + 2 * mixed, count rule...
//	rule:    prefix, target, from, to, compatible, fingerprint,
//	         count step..., count (file, digest)...
//	step:    jq, json, plugin, func, match, type, as, ttl-ms, line
//
// Format 2 may go on with the rest. A catalog that has no use for it leaves it out, and is still in format 1.
//
//	rest:    more-of-rule... for every rule, count window..., count binding...
//	more-of-rule: count (old shape, new shape)..., more-of-step... for each step
//	more-of-step: format, output, spread-ms
//	window:  epoch's number, and for each of its rules, count down-step..., more-of-step...
//	binding: user, count (prefix, version)...

// Format is the oldest format that can hold the catalog.
func (c *Catalog) Format() int {
	needsMore := func(s specfile.Step) bool { return s.Format != "" || s.Output != "" || s.Spread != 0 }
	if len(c.Windows) > 0 || len(c.Bindings) > 0 ||
		slices.ContainsFunc(c.Rules, func(r *Rule) bool { return r.Reshape != nil || slices.ContainsFunc(r.Steps, needsMore) }) {
		return 2
	}
	return 1
}

// Empty reports whether there is nothing to store.
func (c *Catalog) Empty() bool { return len(c.Epochs) == 0 && len(c.Bindings) == 0 }

// Append adds the stored form, which is empty for an empty catalog, to head.
func (c *Catalog) Append(head []byte) []byte {
	if c.Empty() {
		return head
	}
	if encoded := c.decodedFrom; encoded != nil && len(head) == headRoom {
		c.decodedFrom = nil
		copy(encoded, head)
		return encoded
	}
	w := wire.Writer{Bytes: append(takeRoom(c.PluginBytes()), head...)}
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
	for _, digest := range sortedDigests(c.Plugins) {
		w.Blob(c.Plugins[digest])
	}
	if c.Format() > 1 {
		c.encodeRest(&w)
	}
	return w.Bytes
}

func (c *Catalog) encodeRest(w *wire.Writer) {
	for _, rule := range c.Rules {
		w.Int(len(rule.Reshape))
		for _, shape := range rule.Reshape {
			w.Text(shape.Old)
			w.Text(shape.New)
		}
		encodeMoreOfSteps(w, rule.Steps)
	}
	open := slices.DeleteFunc(slices.Clone(c.Epochs), func(e *Epoch) bool { return !e.Open })
	w.Int(len(open))
	for _, epoch := range open {
		w.Int(epoch.Number)
		for _, rule := range epoch.Rules {
			encodeSteps(w, rule.Down)
			encodeMoreOfSteps(w, rule.Down)
		}
	}
	w.Int(len(c.Bindings))
	for _, user := range slices.Sorted(maps.Keys(c.Bindings)) {
		w.Text(user)
		w.Int(len(c.Bindings[user]))
		for _, prefix := range slices.Sorted(maps.Keys(c.Bindings[user])) {
			w.Text(prefix)
			w.Text(c.Bindings[user][prefix])
		}
	}
}

func (c *Catalog) decodeRest(r *wire.Reader) {
	for _, epoch := range c.Epochs {
		for _, rule := range epoch.Rules {
			for range r.Count() {
				shape, err := shapes.Parse(r.Text(), r.Text())
				r.Require(err == nil)
				rule.Reshape = append(rule.Reshape, shape)
			}
			decodeMoreOfSteps(r, rule.Steps)
		}
	}
	for range r.Count() {
		number := r.Int(len(c.Epochs))
		if r.Require(number > 0); number == 0 {
			return
		}
		epoch := c.Epochs[number-1]
		epoch.Open = true
		for _, rule := range epoch.Rules {
			rule.Down = decodeSteps(r)
			decodeMoreOfSteps(r, rule.Down)
		}
	}
	for range r.Count() {
		user, declaration := r.Text(), Declaration{}
		for range r.Count() {
			prefix := r.Text()
			declaration[prefix] = r.Text()
		}
		c.Bindings[user] = declaration
	}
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
	encodeSteps(w, r.Steps)
	w.Int(len(r.Plugins))
	for _, file := range slices.Sorted(maps.Keys(r.Plugins)) {
		digest := r.Plugins[file]
		w.Text(file)
		w.Blob(digest[:])
	}
}

func encodeSteps(w *wire.Writer, steps []specfile.Step) {
	w.Int(len(steps))
	for _, step := range steps {
		for _, field := range stepTexts(&step) {
			w.Text(*field)
		}
		w.Uint(uint64(step.TTL.Milliseconds()))
		w.Int(step.Line)
	}
}

func decodeSteps(r *wire.Reader) (steps []specfile.Step) {
	for n := r.Count(); n > 0 && r.More(); n-- {
		var step specfile.Step
		for _, field := range stepTexts(&step) {
			*field = r.Text()
		}
		step.TTL = decodeDuration(r)
		step.Line = r.Int(math.MaxInt)
		steps = append(steps, step)
	}
	return steps
}

func encodeMoreOfSteps(w *wire.Writer, steps []specfile.Step) {
	for _, step := range steps {
		w.Text(step.Format)
		w.Text(step.Output)
		w.Uint(uint64(step.Spread.Milliseconds()))
	}
}

func decodeMoreOfSteps(r *wire.Reader, steps []specfile.Step) {
	for i := range steps {
		steps[i].Format, steps[i].Output, steps[i].Spread = r.Text(), r.Text(), decodeDuration(r)
	}
}

func decodeDuration(r *wire.Reader) time.Duration {
	return time.Duration(r.Int(math.MaxInt64/int(time.Millisecond))) * time.Millisecond
}

// Decode reads what Append wrote. It keeps no reference to encoded.
func Decode(encoded []byte) (*Catalog, error) {
	c := &Catalog{Plugins: map[Digest][]byte{}, Bindings: map[string]Declaration{}}
	if len(encoded) == 0 {
		return c, nil
	}
	own := append(takeRoom(len(encoded))[:headRoom], encoded...)
	r := wire.NewReader(own[headRoom:])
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
	var images [][]byte
	for range r.Count() {
		images = append(images, r.Blob())
	}
	if r.More() {
		c.decodeRest(r)
	}
	if err := r.Close(); err != nil {
		return nil, err
	}
	c.derive()
	if c.adoptPlugins(images); c.Empty() || c.checkLimits() != nil {
		return nil, wire.ErrDamaged
	}
	if len(images) > 0 {
		c.decodedFrom = own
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
	rule.Steps = decodeSteps(r)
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
