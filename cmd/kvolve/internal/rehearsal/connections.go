package rehearsal

import (
	"strings"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/module/catalog"
)

// Impact is what a leg means for one primary's connections.
type Impact struct {
	// Closes names those that it shuts out, with "" where no name is known.
	Closes []string
	// Stragglers names those that declare the old version of a window that it must complete.
	Stragglers []string
	// Remedies are for those that only an overlap shuts out, at once or at the leg's own completion.
	Remedies   []Remedy
	Undeclared int64
}

// Remedy is the declaration that gets a connection in.
type Remedy struct {
	Name        string `json:"name"`
	Declaration string `json:"declaration"`
}

// Impact asks the module, which knows every declaration and also validates the spec. But it can
// judge only a spec that it would take now. For any other there are just client names to go by.
func (r *Route) Impact(leg *Leg) (impact Impact, err error) {
	names, err := r.Node.ClientNames()
	for _, name := range names {
		impact.judge(leg, name)
	}
	if first := r.Legs[0]; r.Node.HasModule && len(first.Completes) == 0 {
		if leg == first {
			return r.explain(leg, impact.Remedies)
		}
		if r.undeclared != nil {
			impact.Undeclared = *r.undeclared
		}
	}
	return impact, err
}

func (r *Route) explain(leg *Leg, remedies []Remedy) (Impact, error) {
	plugins, err := leg.File.Plugins(false)
	if err != nil {
		return Impact{}, err
	}
	effect, err := r.Node.Explain(remote.Request{Spec: leg.File.Source, Plugins: plugins})
	if err != nil {
		return Impact{}, err
	}
	impact := Impact{Remedies: remedies, Undeclared: effect.Undeclared}
	for _, closed := range effect.Closes {
		impact.Closes = append(impact.Closes, closed.Name)
		impact.addRemedy(closed.Name, closed.Reason)
	}
	r.undeclared = &effect.Undeclared
	return impact, nil
}

func (i *Impact) judge(leg *Leg, name string) {
	declaration, _ := catalog.ParseName(name) // A malformed name declares nothing.
	switch {
	case declaration == nil:
		i.Undeclared++
		return
	case leg.before.Accept(declaration) != nil:
		return
	case leg.cleared.Accept(declaration) != nil && remedyIn(leg.cleared.Accept(declaration).Error()) == "":
		i.Stragglers = append(i.Stragglers, name)
		return
	case leg.after.Accept(declaration) != nil:
		i.Closes = append(i.Closes, name)
	}
	if refusal := leg.after.Complete(leg.epoch()).Accept(declaration); refusal != nil {
		i.addRemedy(name, refusal.Error())
	}
}

func (i *Impact) addRemedy(name, reason string) {
	if declaration := remedyIn(reason); declaration != "" {
		i.Remedies = append(i.Remedies, Remedy{name, declaration})
	}
}

// remedyIn returns the declaration that ends a refusal for an overlap, or "".
func remedyIn(reason string) string {
	_, declaration, _ := strings.Cut(reason, " too, as in ")
	return declaration
}
