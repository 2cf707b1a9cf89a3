package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/rollout"
	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
)

// changer runs apply and rollback, which differ only in their direction.
type changer struct {
	connection
	wait, replace, down, force bool
	report                     changeReport
}

type changeReport struct {
	Specs show.List[changedSpec] `json:"specs"`
	// Sweep is null without --wait.
	Sweep *rollout.Sweep `json:"sweep"`
	outcome
}

type changedSpec struct {
	File   string        `json:"file"`
	Action remote.Action `json:"action"`
	// Primaries are those that changed.
	Primaries show.List[string] `json:"primaries"`
	Closed    int               `json:"closed_connections"`
}

func (c *changer) bind(command *cobra.Command, replaceHelp string) *cobra.Command {
	command.Flags().BoolVar(&c.wait, "wait", false, "return when the sweep is done, and fail if any key did")
	command.Flags().BoolVar(&c.replace, "replace", false, replaceHelp)
	c.addFlags(command)
	command.ValidArgsFunction = completeSpecs
	command.RunE = func(_ *cobra.Command, args []string) error { return c.finish(&c.report, c.run(args)) }
	return command
}

func (c *changer) load(args []string) ([]*specs.File, error) {
	if !c.down {
		return specs.Load(args)
	}
	// A folder is refused here, so that one slip cannot undo every spec.
	file, err := specs.Read(args[0])
	if err != nil {
		return nil, fmt.Errorf("%s: %w", args[0], err)
	}
	return []*specs.File{file}, nil
}

func (c *changer) run(args []string) error {
	files, err := c.load(args)
	if err == nil {
		err = c.reachModule()
	}
	if err != nil {
		return err
	}
	r := rollout.Rollout{Deployment: c.deployment, Files: files, Replace: c.replace, Down: c.down, Force: c.force}
	if err := r.Run(c.note); err != nil {
		return err
	}
	changed := slices.ContainsFunc(c.report.Specs, func(spec changedSpec) bool { return spec.Action != remote.None })
	if changed && c.down {
		fmt.Fprintln(c.text(), "Remove or mend the spec, or the next `kvolve apply` installs it again.")
	}
	if c.wait {
		return c.await(r)
	}
	if changed {
		fmt.Fprintln(c.text(), "Clients see the change now. `kvolve status --watch` follows the sweep.")
	}
	return nil
}

func (c *changer) await(r rollout.Rollout) error {
	sweep, err := r.Wait()
	switch c.report.Sweep = &sweep; {
	case err != nil:
		return err
	case sweep.Seconds < 1:
		fmt.Fprintln(c.text(), "Every key is through.")
	default:
		fmt.Fprintf(c.text(), "Every key is through, after %s.\n", show.Duration(seconds(sweep.Seconds)))
	}
	return nil
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

var pastTense = map[remote.Action]string{
	remote.None: "unchanged", remote.Install: "installed", remote.Replace: "replaced", remote.Rollback: "rolled back",
}

func (c *changer) note(file *specs.File, changes []rollout.Change) {
	spec := changedSpec{File: file.Path, Action: remote.None}
	for _, change := range changes {
		spec.Action, spec.Primaries = change.Action, append(spec.Primaries, change.Node.Address)
		spec.Closed += len(change.Closes)
	}
	c.report.Specs = append(c.report.Specs, spec)
	line := fmt.Sprintf("%-9s  %s", pastTense[spec.Action], show.Printable(file.Path))
	if c.deployment.Cluster && len(changes) > 0 {
		line += fmt.Sprintf(" on %d of %d primaries", len(changes), len(c.deployment.Primaries))
	}
	if spec.Closed > 0 {
		line += ", closing " + show.Count(spec.Closed, "connection")
	}
	fmt.Fprintln(c.text(), line)
}
