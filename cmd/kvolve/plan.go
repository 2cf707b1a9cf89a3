package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/rollout"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
	"kvolve/transformers/specfile"
)

type planReport struct {
	ModuleLoaded bool                    `json:"module_loaded"`
	Specs        show.List[*plannedSpec] `json:"specs"`
	rehearsal.Cost
	Warnings show.List[string] `json:"warnings"`
	outcome
}

type plannedSpec struct {
	File string `json:"file"`
	// Installed means on every primary. Such a spec is not rehearsed.
	Installed bool `json:"installed"`
	// Refusal is why a server would not take the spec.
	Refusal *string `json:"refusal"`
	// Irreversible is why there could be no rollback.
	Irreversible *string `json:"irreversible"`
	// Closes counts connections by their names.
	Closes  map[string]int           `json:"closes"`
	Updates show.List[plannedUpdate] `json:"updates"`
}

type plannedUpdate struct {
	updateName
	*rehearsal.Findings
}

type planner struct {
	connection
	all     bool
	files   []*specs.File
	planned map[*specs.File]*plannedSpec
	report  planReport
}

func planCommand() *cobra.Command {
	p := planner{planned: map[*specs.File]*plannedSpec{}}
	command := &cobra.Command{
		Use:   "plan FILE|FOLDER...",
		Short: "Try specs on real keys and show what would happen, writing nothing",
		Long: `Try specs on real keys and show what would happen, writing nothing.

The steps, plugins included, run on this machine, so the server needs no module yet.
The exit status is 1 if a key would fail or a spec would be refused.`,
		Args:              needsSpecs,
		ValidArgsFunction: completeSpecs,
		RunE:              func(_ *cobra.Command, args []string) error { return p.finish(&p.report, p.run(args)) },
	}
	command.Flags().BoolVar(&p.all, "all", false, fmt.Sprintf("run the steps on every key, not on %s for each update", show.Number(rehearsal.SampleSize)))
	p.addFlags(command)
	return command
}

func (p *planner) run(args []string) (err error) {
	if p.files, err = specs.Load(args); err != nil {
		return err
	}
	if err := p.deployment.Discover(); err != nil {
		return err
	}
	p.begin()
	var routes []*rehearsal.Route
	for _, node := range p.deployment.Primaries {
		route, err := p.route(node)
		if err != nil {
			return err
		}
		routes = append(routes, route)
	}
	if err := p.askServers(routes); err != nil {
		return err
	}
	result, err := rehearsal.Rehearse(routes, p.all)
	if err != nil {
		return err
	}
	p.collect(result)
	p.report.print(p.text())
	return p.conclude()
}

func (p *planner) begin() {
	p.report.ModuleLoaded = p.deployment.RequireModule() == nil
	if !p.report.ModuleLoaded {
		p.warn("the module is not loaded yet; add `loadmodule /path/to/kvolve.so` to redis.conf before `kvolve apply`")
	}
	for _, node := range p.deployment.Primaries {
		if untested := node.Untested(); untested != "" {
			p.warn(show.Printable(untested) + "; rehearse the update on a copy")
		}
	}
	for _, file := range p.files {
		spec := &plannedSpec{File: file.Path, Installed: true, Closes: map[string]int{}}
		if err := catalog.CheckReversible(file.Spec); err != nil {
			spec.Irreversible = new(err.Error())
		}
		p.planned[file], p.report.Specs = spec, append(p.report.Specs, spec)
	}
}

func (p *planner) warn(warning string) {
	if !slices.Contains(p.report.Warnings, warning) {
		p.report.Warnings = append(p.report.Warnings, warning)
	}
}

func (p *planner) route(node *remote.Node) (*rehearsal.Route, error) {
	status, err := node.Status()
	if err != nil {
		return nil, err
	}
	route, err := rehearsal.NewRoute(node, p.deployment.Cluster, status)
	for _, file := range p.files {
		if err != nil || status.Standing(file.Spec, false) != remote.Due {
			continue
		}
		if spec := p.planned[file]; spec.Installed {
			spec.Installed, err = false, file.Blame(file.Check())
		}
		if err == nil {
			err = file.Blame(route.Add(file, file.OpenPlugin))
		}
	}
	return route, err
}

// askServers finds the refusals, and the connections that would be closed.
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
			closes, err := route.Closes(leg)
			for _, name := range closes {
				p.planned[leg.File].Closes[name]++
			}
			if err := p.absorb(leg.File, err); err != nil {
				return err
			}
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
		p.warn("this user may not ask the servers what they would refuse, or which connections they would close")
	default:
		p.planned[file].Refusal = new(err.Error())
	}
	return nil
}

func (p *planner) collect(result *rehearsal.Rehearsal) {
	p.report.Cost = result.Cost
	for _, file := range p.files {
		if spec := p.planned[file]; spec.Irreversible == nil && result.Mixed[file] > 0 {
			spec.Irreversible = new("after the end, it would also take " + show.Count(result.Mixed[file], "other key") + " under a new prefix")
		}
		for _, update := range file.Updates {
			if spec := p.planned[file]; !spec.Installed {
				spec.Updates = append(spec.Updates, p.planUpdate(update, result.Findings(file, update.Prefix)))
			}
		}
	}
}

func (p *planner) planUpdate(update specfile.Update, findings *rehearsal.Findings) plannedUpdate {
	name := updateName{Prefix: show.NewPrefix(update.Prefix), From: update.From, To: update.To}
	if update.Renames {
		name.Rename = new(show.Text(update.Rename))
	}
	if findings.Matched == 0 {
		p.warn(fmt.Sprintf("the prefix %q matches no key (it is literal bytes, not a glob)", update.Prefix))
	}
	return plannedUpdate{name, findings}
}

func (p *planner) conclude() error {
	var due, sampled, failing, refused bool
	for _, spec := range p.report.Specs {
		due, refused = due || !spec.Installed, refused || spec.Refusal != nil
		for _, update := range spec.Updates {
			sampled = sampled || !p.all && update.Matched > max(update.Rehearsed+update.Stuck, rehearsal.SampleSize)
			failing = failing || update.Failed > 0
			refused = refused || len(update.Lines()) > 0
		}
	}
	switch {
	case refused:
		return errors.New("apply would be refused; nothing was written")
	case failing:
		return errors.New("some keys would fail; mend the steps, or narrow them by match or type")
	case sampled:
		fmt.Fprintln(p.text(), "Nothing was written. --all tries every key, and `kvolve apply` installs.")
	case due:
		fmt.Fprintln(p.text(), "Nothing was written. `kvolve apply` installs.")
	default:
		fmt.Fprintln(p.text(), "There is nothing to install.")
	}
	return nil
}
