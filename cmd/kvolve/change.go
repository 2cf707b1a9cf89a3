package main

import (
	"cmp"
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
	// Completed are the files whose windows this run has ended, and OpenWindows those that have one afterwards.
	Completed   show.List[string] `json:"completed"`
	OpenWindows show.List[string] `json:"open_windows"`
	Warnings    warnings          `json:"warnings"`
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
		err = c.deployment.Settle()
	}
	if err != nil {
		return err
	}
	r := rollout.Rollout{Deployment: c.deployment, Files: files, Replace: c.replace, Down: c.down, Force: c.force, Patient: c.wait}
	err = r.Run(c)
	c.report.Warnings.print(c.text())
	if err = cmp.Or(err, c.noteWindows(r)); err != nil {
		return err
	}
	changed := slices.ContainsFunc(c.report.Specs, func(spec changedSpec) bool { return spec.Action != remote.None })
	if changed && c.down {
		fmt.Fprintln(c.text(), "Remove or mend the spec, or the next `kvolve apply` installs it again.")
	}
	if c.wait {
		return c.await(r)
	}
	if changed && len(c.report.OpenWindows) > 0 {
		fmt.Fprintln(c.text(), "`kvolve status --watch` follows the sweep, and who uses each version.")
	} else if changed {
		fmt.Fprintln(c.text(), "Clients see the change now. `kvolve status --watch` follows the sweep.")
	}
	return nil
}

func (c *changer) noteWindows(r rollout.Rollout) error {
	if !slices.ContainsFunc(r.Files, func(file *specs.File) bool { return file.Rolling }) {
		return nil
	}
	open, err := r.OpenWindows()
	for _, file := range open {
		c.report.OpenWindows = append(c.report.OpenWindows, file.Path)
		fmt.Fprintf(c.text(), "Both versions are served until `kvolve complete %s`.\n", show.Name(file.Path))
	}
	if len(open) > 0 {
		fmt.Fprintln(c.text(), "Connections with no declaration, redis-cli among them, keep the old view until then.")
	}
	return err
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

// Unmatched implements rollout.Observer.
func (c *changer) Unmatched(prefix string) { c.report.Warnings.addUnmatched(prefix) }

// Completed implements rollout.Observer.
func (c *changer) Completed(file *specs.File, primaries []string) {
	c.report.Completed = append(c.report.Completed, file.Path)
	fmt.Fprintf(c.text(), "completed  %s%s\n", show.Printable(file.Path), c.onPrimaries(len(primaries)))
}

// Changed implements rollout.Observer.
func (c *changer) Changed(file *specs.File, changes []rollout.Change) {
	spec := changedSpec{File: file.Path, Action: remote.None}
	for _, change := range changes {
		spec.Action, spec.Primaries = change.Action, append(spec.Primaries, change.Node.Address)
		spec.Closed += len(change.Closes)
	}
	c.report.Specs = append(c.report.Specs, spec)
	line := fmt.Sprintf("%-9s  %s%s", pastTense[spec.Action], show.Printable(file.Path), c.onPrimaries(len(changes)))
	if spec.Closed > 0 {
		line += ", closing " + show.Count(spec.Closed, "connection")
	}
	fmt.Fprintln(c.text(), line)
}
