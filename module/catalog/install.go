package catalog

import (
	"fmt"
	"slices"

	"kvolve/module/text"
	"kvolve/transformers/specfile"
)

// Request is what KVOLVE.UPDATE asks for.
type Request struct {
	Spec *specfile.Spec
	// Plugins are files by name. The new catalog keeps those that it needs.
	Plugins       map[string]Plugin
	Replace, Down bool
	// Sharded means that the spec may have been replaced on other shards after this one finished.
	Sharded bool
	// Now is in Unix ms.
	Now int64
}

// Apply returns the catalog after a request, which is c itself if nothing changes.
// It neither compiles the steps nor runs the examples.
func (c *Catalog) Apply(request Request) (*Catalog, error) {
	next := c.clone()
	e := edit{request, c, next}
	change := e.install
	if request.Down {
		change = e.rollBack
	}
	changed, err := change()
	if err != nil || !changed {
		return c, err
	}
	next.derive()
	if err := next.checkLimits(); err != nil {
		return c, err
	}
	return next, nil
}

// edit is a request that is being carried out on a clone of the current catalog.
type edit struct {
	Request
	current, next *Catalog
}

func refuse(update specfile.Update, hint, format string, args ...any) error {
	return &specfile.Error{Line: update.Line, Msg: fmt.Sprintf(format, args...), Hint: hint}
}

func (r *Rule) isFor(update specfile.Update) bool {
	return r.Prefix == update.Prefix && r.From == update.From && r.To == update.To
}

// liveRule finds the installed update with the same prefix and versions, or nil.
func (e edit) liveRule(update specfile.Update) *Rule {
	for _, rule := range e.current.Rules {
		if rule.Epoch.Live() && rule.isFor(update) {
			return rule
		}
	}
	return nil
}

// counterpart finds the clone of a rule.
func (e edit) counterpart(rule *Rule) *Rule {
	return e.next.Epochs[rule.Epoch.Number-1].Rules[slices.Index(rule.Epoch.Rules, rule)]
}

func (e edit) install() (changed bool, err error) {
	updates := e.Spec.Updates
	if !e.Replace && !slices.ContainsFunc(updates, func(u specfile.Update) bool { return e.liveRule(u) != nil }) {
		return true, e.addEpoch()
	}
	for _, update := range updates {
		rule := e.liveRule(update)
		switch {
		case rule == nil && e.Replace:
			return false, refuse(update, "leave out REPLACE to install it", "this update is not installed, so it has no steps to replace")
		case rule == nil:
			return false, refuse(update, "put new updates in a spec of their own", "this update is not installed, but others in the spec are")
		}
		if err := rule.checkNames(update); err != nil {
			return false, err
		}
		replaced, err := e.reinstall(rule, update, update.Up)
		if err != nil {
			return false, err
		}
		changed = changed || replaced
	}
	return changed, nil
}

func (r *Rule) checkNames(update specfile.Update) error {
	if r.Target != update.Target() || !r.Reshape.Equal(update.Reshape) || r.Compatible != update.Compatible {
		return refuse(update, "REPLACE changes only steps, so restore the spec, or roll the original back with DOWN",
			"the update of %s is installed with another value of rename, reshape or compatible", r)
	}
	return nil
}

// reinstall handles a rule that is sent again.
func (e edit) reinstall(rule *Rule, update specfile.Update, steps []specfile.Step) (replaced bool, err error) {
	sameSteps := rule.Fingerprint == specfile.Fingerprint(steps)
	inUse := rule.Epoch.Pending() || rule.Epoch.Open
	if rule.Epoch.Open {
		sameSteps = sameSteps && specfile.Fingerprint(rule.Down) == specfile.Fingerprint(update.Down)
		e.counterpart(rule).Down = update.Down
	}
	switch {
	case rule.Epoch.Open && !e.Spec.Rolling:
		return false, refuse(update, "restore `rolling: true`; completing the spec ends its window", "the update of %s is installed as a rolling one", rule)
	case inUse && e.Replace:
		return true, e.setSteps(e.counterpart(rule), steps)
	case !inUse && !sameSteps:
		return false, refuse(update, "REPLACE works only while an update is pending, so restore the spec and put the change in a new update",
			"the update of %s has finished, with other steps", rule)
	case !sameSteps:
		return false, refuse(update, "use REPLACE to swap them for the keys that it has not reached",
			"the update of %s is installed with other steps", rule)
	}
	for file, digest := range rule.Plugins {
		if plugin, sent := e.Plugins[file]; sent && plugin.Digest != digest {
			return false, refuse(update, "use REPLACE to swap it for the keys that the update has not reached",
				"the update of %s is installed with another build of %s", rule, text.Quote(file))
		}
	}
	return false, nil
}

// setSteps gives a rule of the clone its steps.
func (e edit) setSteps(rule *Rule, steps []specfile.Step) error {
	rule.Steps, rule.Fingerprint, rule.Plugins = steps, specfile.Fingerprint(steps), map[string]Digest{}
	for _, step := range slices.Concat(steps, rule.Down) {
		if _, known := rule.Plugins[step.Plugin]; known || step.Plugin == "" {
			continue
		}
		plugin, sent := e.Plugins[step.Plugin]
		if !sent {
			return &specfile.Error{Line: step.Line, Msg: fmt.Sprintf("the plugin %s was not sent", text.Quote(step.Plugin)),
				Hint: "add PLUGIN with that name and the file's bytes, or use `kvolve apply`"}
		}
		rule.Plugins[step.Plugin], e.next.Plugins[plugin.Digest] = plugin.Digest, plugin.Image
	}
	return nil
}

func (e edit) addEpoch() error {
	epoch := &Epoch{InstalledAt: e.Now, Open: e.Spec.Rolling}
	for _, update := range e.Spec.Updates {
		if err := e.checkVersions(update); err != nil {
			return err
		}
		rule := &Rule{Prefix: update.Prefix, Target: update.Target(), Reshape: update.Reshape, From: update.From, To: update.To, Compatible: update.Compatible}
		if i := slices.IndexFunc(e.current.Windows, rule.sharesKeys); i >= 0 {
			return refuse(update, "complete that first, with `kvolve complete` or KVOLVE.COMPLETE",
				"the rolling update of %s shares keys with this one, and its window is still open", e.current.Windows[i])
		}
		if epoch.Open {
			rule.Down = update.Down
		}
		if err := e.setSteps(rule, update.Up); err != nil {
			return err
		}
		epoch.Rules = append(epoch.Rules, rule)
	}
	e.next.Epochs = append(e.next.Epochs, epoch)
	return nil
}

func (e edit) checkVersions(update specfile.Update) error {
	prefix, target := text.Prefix(update.Prefix), text.Prefix(update.Target())
	switch version := e.current.Version(update.Prefix); {
	case version.Retired:
		return refuse(update, "update that prefix instead", "prefix %s %s", prefix, version.describe())
	case version.Label != update.From:
		return refuse(update, "correct from, or install the updates in between first",
			"from is %s, but prefix %s %s", text.Line(update.From), prefix, version.describe())
	}
	// Otherwise an old spec could not be told from a new one, nor an old client.
	if slices.ContainsFunc(e.current.Rules, func(r *Rule) bool { return r.Epoch.Live() && r.Prefix == update.Target() && r.From == update.To }) {
		return refuse(update, "choose a new label, or go back with DOWN", "prefix %s has been at version %s before", target, text.Line(update.To))
	}
	if other := e.otherVersionOfTarget(update); other != update.To {
		return refuse(update, "one prefix has one version, so make to the same",
			"the keys would join prefix %s, which is at version %s", target, text.Line(other))
	}
	return nil
}

// otherVersionOfTarget returns the version that other keys under the update's
// target will have. That is the update's own if nothing says otherwise.
func (e edit) otherVersionOfTarget(update specfile.Update) string {
	current, named := e.current.versions[update.Target()]
	for _, other := range e.Spec.Updates {
		if other.Target() == update.Target() && other.To != update.To {
			return other.To
		}
		named = named && other.Prefix != update.Target()
	}
	if named && !current.Retired {
		return current.Label
	}
	return update.To
}
