package catalog

import (
	"slices"

	"kvolve/module/text"
	"kvolve/transformers/specfile"
)

// epochOf finds the latest epoch that installed exactly these updates, or nil.
func (e edit) epochOf(updates []specfile.Update) *Epoch {
	for _, epoch := range slices.Backward(e.current.Epochs) {
		if epoch.installed(updates) {
			return epoch
		}
	}
	return nil
}

func (e *Epoch) installed(updates []specfile.Update) bool {
	return e.Undoes == 0 && len(e.Rules) == len(updates) && !slices.ContainsFunc(updates, func(u specfile.Update) bool { return e.ruleOf(u) == nil })
}

// pendingRollbacks are those of a spec that have keys left, although it may have been installed again since.
// The down of an install with other steps or names is no substitute for an earlier one's.
func (e edit) pendingRollbacks(updates []specfile.Update) (rollbacks []*Epoch) {
	latest := e.epochOf(updates)
	for _, epoch := range e.current.Epochs {
		if epoch.UndoneBy == 0 || !e.current.Epochs[epoch.UndoneBy-1].Pending() || !epoch.installed(updates) {
			continue
		}
		if epoch == latest || !slices.ContainsFunc(updates, func(u specfile.Update) bool {
			return epoch.ruleOf(u).Fingerprint != specfile.Fingerprint(u.Up) || epoch.ruleOf(u).checkNames(u) != nil
		}) {
			rollbacks = append(rollbacks, e.current.Epochs[epoch.UndoneBy-1])
		}
	}
	return rollbacks
}

func (e *Epoch) ruleOf(update specfile.Update) *Rule {
	if i := slices.IndexFunc(e.Rules, func(r *Rule) bool { return r.isFor(update) }); i >= 0 {
		return e.Rules[i]
	}
	return nil
}

func reverse(update specfile.Update) specfile.Update {
	return specfile.Update{
		Prefix: update.Target(), Renames: update.Renames, Rename: update.Prefix,
		From: update.To, To: update.From, Line: update.Line,
	}
}

// CheckReversible returns why DOWN would refuse a spec wherever it is installed, or nil.
func CheckReversible(spec *specfile.Spec) error {
	targets := map[string]bool{}
	for _, update := range spec.Updates {
		if len(update.Up) > 0 && update.Down == nil {
			return refuse(update, "add down steps, or `down: []` if the values may stay as they are",
				"the update of %s has up steps but no down", text.Prefix(update.Prefix))
		}
		if targets[update.Target()] {
			return refuse(update, "write a new update instead",
				"several prefixes were merged into %s, so its keys cannot be told apart", text.Prefix(update.Target()))
		}
		targets[update.Target()] = true
	}
	return nil
}

func (e edit) rollBack() (changed bool, err error) {
	updates := e.Spec.Updates
	epoch := e.epochOf(updates)
	if epoch == nil || epoch.UndoneBy != 0 && e.liveRule(updates[0]) != nil {
		return false, refuse(updates[0], "DOWN takes the whole spec as it was installed", "this spec is not installed")
	}
	if err := CheckReversible(e.Spec); err != nil {
		return false, err
	}
	for _, update := range updates {
		if err := epoch.ruleOf(update).checkNames(update); err != nil {
			return false, err
		}
	}
	switch pending := e.pendingRollbacks(updates); {
	case e.Replace && len(pending) > 0:
		return e.reinstallRollbacks(pending...)
	case epoch.UndoneBy != 0:
		return e.reinstallRollbacks(e.current.Epochs[epoch.UndoneBy-1])
	case e.Replace:
		return false, refuse(updates[0], "leave out REPLACE to roll it back", "this spec is not rolled back, so there are no down steps to replace")
	}
	return true, e.addRollback(epoch)
}

// reinstallRollbacks handles a rollback that is sent again.
func (e edit) reinstallRollbacks(rollbacks ...*Epoch) (changed bool, err error) {
	for _, rollback := range rollbacks {
		for _, update := range e.Spec.Updates {
			replaced, err := e.reinstall(rollback.ruleOf(reverse(update)), update, update.Down)
			if err != nil {
				return false, err
			}
			changed = changed || replaced
		}
	}
	return changed, nil
}

func (e edit) addRollback(epoch *Epoch) error {
	rollback := &Epoch{InstalledAt: e.Now, Undoes: epoch.Number}
	for _, update := range e.Spec.Updates {
		installed := epoch.ruleOf(update)
		if installed.Fingerprint != specfile.Fingerprint(update.Up) && (!e.Sharded || !epoch.Settled) {
			return refuse(update, "DOWN needs up as it was installed, or last swapped with REPLACE",
				"the update of %s is installed with other up steps", installed)
		}
		if later := e.laterOverlap(installed); later != nil {
			return refuse(update, "roll that back first", "the update of %s came later, and shares keys with this one", later)
		}
		rule := &Rule{Prefix: installed.Target, Target: installed.Prefix, Reshape: installed.Reshape.Reversed(), From: installed.To, To: installed.From}
		if err := e.setSteps(rule, update.Down); err != nil {
			return err
		}
		rollback.Rules = append(rollback.Rules, rule)
	}
	e.next.Epochs = append(e.next.Epochs, rollback)
	return nil
}

func (e edit) laterOverlap(rule *Rule) *Rule {
	for _, later := range slices.Backward(e.current.Rules) {
		if later.Epoch.Number > rule.Epoch.Number && later.Epoch.Live() && rule.sharesKeys(later) {
			return later
		}
	}
	return nil
}

func (r *Rule) sharesKeys(other *Rule) bool {
	return overlap(other.Prefix, r.Prefix) || overlap(other.Prefix, r.Target) || overlap(other.Target, r.Prefix) || overlap(other.Target, r.Target)
}
