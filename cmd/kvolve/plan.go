package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/rehearsal"
	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
	"kvolve/transformers/specfile"
)

type planReport struct {
	ModuleLoaded bool                    `json:"module_loaded"`
	Specs        show.List[*plannedSpec] `json:"specs"`
	rehearsal.Cost
	Warnings warnings `json:"warnings"`
	outcome
}

type plannedSpec struct {
	File string `json:"file"`
	// Installed means on every primary. Such a spec is rehearsed only while its window is open.
	Installed  bool `json:"installed"`
	Rolling    bool `json:"rolling"`
	WindowOpen bool `json:"window_open"`
	// Completes are the earlier files whose windows apply would end first.
	Completes show.List[string] `json:"completes"`
	// Refusal is why a server would not take the spec.
	Refusal *string `json:"refusal"`
	// Irreversible is why there could be no rollback.
	Irreversible *string `json:"irreversible"`
	// Closes counts connections by their names.
	Closes     map[string]int              `json:"closes"`
	Updates    show.List[plannedUpdate]    `json:"updates"`
	Undeclared int64                       `json:"undeclared_connections"`
	Remedies   show.List[rehearsal.Remedy] `json:"declarations"`

	// stragglers counts, by their names, the connections that hold up Completes.
	stragglers map[string]int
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
A rolling spec is also tried backwards, before its install and while its window is open.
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
		p.report.Warnings.add("the module is not loaded yet; add `loadmodule /path/to/kvolve.so` to redis.conf before `kvolve apply`")
	}
	for _, node := range p.deployment.Primaries {
		if untested := node.Untested(); untested != "" {
			p.report.Warnings.add(show.Printable(untested) + "; rehearse the update on a copy")
		}
	}
	for _, file := range p.files {
		spec := &plannedSpec{File: file.Path, Installed: true, Rolling: file.Rolling, Closes: map[string]int{}, stragglers: map[string]int{}}
		if err := catalog.CheckReversible(file.Spec); err != nil {
			spec.Irreversible = new(err.Error())
		}
		p.planned[file], p.report.Specs = spec, append(p.report.Specs, spec)
	}
}

func (p *planner) route(node *remote.Node) (*rehearsal.Route, error) {
	status, err := node.Status()
	if err != nil {
		return nil, err
	}
	route, err := rehearsal.NewRoute(node, p.deployment.Cluster, status, p.files)
	for _, file := range p.files {
		if err == nil && file.Rolling && status.WindowOf(file.Spec) != nil {
			p.planned[file].WindowOpen = true
			route.AddWindow(file)
		}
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

func (p *planner) collect(result *rehearsal.Rehearsal) {
	p.report.Cost = result.Cost
	for _, file := range p.files {
		if spec := p.planned[file]; spec.Irreversible == nil && result.Mixed[file] > 0 {
			spec.Irreversible = new("after the end, it would also take " + show.Count(result.Mixed[file], "other key") + " under a new prefix or in a new shape")
		}
		for _, update := range file.Updates {
			if spec := p.planned[file]; !spec.Installed || spec.WindowOpen {
				findings := result.Findings(file, update.Prefix)
				if findings.Matched == 0 && !spec.Installed {
					p.report.Warnings.addUnmatched(update.Prefix)
				}
				spec.Updates = append(spec.Updates, planUpdate(update, findings))
			}
		}
	}
}

func planUpdate(update specfile.Update, findings *rehearsal.Findings) plannedUpdate {
	name := updateName{Prefix: show.NewPrefix(update.Prefix), From: update.From, To: update.To, Reshape: shapeNames(update.Reshape)}
	if update.Renames {
		name.Rename = new(show.Text(update.Rename))
	}
	return plannedUpdate{name, findings}
}

func (p *planner) conclude() error {
	var due, sampled, failing, refused bool
	for _, spec := range p.report.Specs {
		due, refused = due || !spec.Installed, refused || spec.Refusal != nil
		for _, update := range spec.Updates {
			sampled = sampled || !p.all && update.Matched > max(update.Rehearsed+update.Stuck, rehearsal.SampleSize)
			failing = failing || update.Failed > 0 || update.RoundTrip != nil && update.RoundTrip.Failed > 0
			refused = refused || len(update.Lines()) > 0
		}
	}
	switch {
	case refused:
		return errors.New("apply would be refused; nothing was written")
	case failing:
		return errors.New("some keys would fail; mend the steps, or narrow them by match or type")
	case sampled && !due:
		fmt.Fprintln(p.text(), "There is nothing to install. --all tries every key.")
	case sampled:
		fmt.Fprintln(p.text(), "Nothing was written. --all tries every key, and `kvolve apply` installs.")
	case due:
		fmt.Fprintln(p.text(), "Nothing was written. `kvolve apply` installs.")
	default:
		fmt.Fprintln(p.text(), "There is nothing to install.")
	}
	return nil
}
