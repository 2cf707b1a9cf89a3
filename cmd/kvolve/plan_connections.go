package main

import (
	"errors"
	"fmt"
	"slices"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/rollout"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/cmd/kvolve/internal/windows"
	"kvolve/transformers/specfile"
)

// askServers finds the refusals, and what would become of the connections.
func (p *planner) askServers(routes []*rehearsal.Route) error {
	for _, file := range p.files {
		if p.planned[file].Installed {
			_, err := rollout.Rollout{Deployment: p.deployment}.Validate(file)
			if err := p.absorb(file, err); err != nil {
				return err
			}
		}
	}
	for _, route := range routes {
		for _, leg := range route.Legs {
			impact, err := route.Impact(leg)
			p.planned[leg.File].add(leg, impact)
			if err := p.absorb(leg.File, err); err != nil {
				return err
			}
		}
	}
	for _, file := range p.files {
		p.warnOfUndeclared(file)
		if err := p.checkCompletions(file); err != nil {
			return err
		}
	}
	return nil
}

// absorb notes a server's answer, and returns an error that ends the plan.
func (p *planner) absorb(file *specs.File, err error) error {
	switch remote.Code(err) {
	case "":
		return file.Blame(err)
	case "NOPERM":
		p.report.Warnings.add("this user may not ask the servers what they would refuse, or which connections they would close")
	default:
		p.planned[file].Refusal = new(err.Error())
	}
	return nil
}

func (s *plannedSpec) add(leg *rehearsal.Leg, impact rehearsal.Impact) {
	s.Undeclared += impact.Undeclared
	for _, name := range impact.Closes {
		s.Closes[name]++
	}
	for _, name := range impact.Stragglers {
		s.stragglers[name]++
	}
	for _, remedy := range impact.Remedies {
		if !slices.Contains(s.Remedies, remedy) {
			s.Remedies = append(s.Remedies, remedy)
		}
	}
	for _, earlier := range leg.Completes {
		if !slices.Contains(s.Completes, earlier.Path) {
			s.Completes = append(s.Completes, earlier.Path)
		}
	}
}

func (p *planner) warnOfUndeclared(file *specs.File) {
	breaking := slices.ContainsFunc(file.Updates, func(u specfile.Update) bool { return !u.Compatible })
	if count := p.planned[file].Undeclared; count > 0 && breaking && !file.Rolling {
		p.report.Warnings.add(fmt.Sprintf("%s is not rolling, so connections that declare nothing (%s now) stay open and get the new format at once; "+
			"if they run old code, add `rolling: true`, or use `kvolve bind`", file.Path, show.Number(count)))
	}
}

// checkCompletions foretells that apply would stop at a file, for an earlier window that is still in use.
func (p *planner) checkCompletions(file *specs.File) error {
	spec := p.planned[file]
	for _, earlier := range p.files {
		if !slices.Contains(spec.Completes, earlier.Path) {
			continue
		}
		refuse := func(reason string) {
			spec.Refusal = new(fmt.Sprintf("apply stops here until `kvolve complete %s`: %s", show.Name(earlier.Path), reason))
		}
		if len(spec.stragglers) > 0 {
			refuse("an old version is declared by " + describeConnections(spec.stragglers))
		}
		survey, err := windows.Take(p.deployment)
		if err == nil {
			err = survey.Check(earlier.Spec, false)
		}
		if inUse, busy := errors.AsType[*windows.InUse](err); busy {
			refuse(inUse.Obstacles[0])
		} else if err := p.absorb(file, err); err != nil {
			return err
		}
	}
	return nil
}
