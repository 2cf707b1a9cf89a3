package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/cmd/kvolve/internal/windows"
	"kvolve/module/catalog"
)

type completeReport struct {
	File string `json:"file"`
	// Primaries are those on which this run has ended the window.
	Primaries show.List[string] `json:"primaries"`
	Obstacles show.List[string] `json:"obstacles"`
	outcome
}

type completer struct {
	connection
	wait, force bool
	report      completeReport
}

func completeCommand() *cobra.Command {
	var c completer
	command := &cobra.Command{
		Use:   "complete FILE",
		Short: "Stop serving the old version of a rolling spec",
		Long: fmt.Sprintf(`Stop serving the old version of a rolling spec, on every primary.

It is refused while a connection to any primary or replica declares the old version,
or if that version was used in the last %.0f seconds.`, catalog.QuietTime.Seconds()),
		Example:           "  kvolve complete migrations/002-add-discount.yaml --wait",
		Args:              needs("the one spec to complete", false),
		ValidArgsFunction: completeSpecs,
		RunE:              func(_ *cobra.Command, args []string) error { return c.finish(&c.report, c.run(args[0])) },
	}
	command.Flags().BoolVar(&c.wait, "wait", false, "wait for the old version to fall quiet")
	command.Flags().BoolVar(&c.force, "force", false, "go ahead at once, closing the connections that use the old version")
	c.addFlags(command)
	return command
}

func (c *completer) run(path string) error {
	c.report.File = path
	file, err := specs.Read(path)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := c.deployment.Settle(); err != nil {
		return err
	}
	if c.wait && !c.force {
		c.report.Primaries, err = windows.CompleteWhenQuiet(c.deployment, file.Spec)
	} else {
		c.report.Primaries, err = windows.Complete(c.deployment, file.Spec, c.force)
	}
	switch inUse, busy := errors.AsType[*windows.InUse](err); {
	case busy:
		c.report.Obstacles = inUse.Obstacles
		err = fmt.Errorf("%w\n--wait waits until it has been quiet for %.0f s, and --force goes ahead now", err, catalog.QuietTime.Seconds())
	case err != nil:
	case len(c.report.Primaries) == 0:
		fmt.Fprintf(c.text(), "unchanged  %s has no open window\n", show.Printable(path))
	default:
		fmt.Fprintf(c.text(), "completed  %s%s\n", show.Printable(path), c.onPrimaries(len(c.report.Primaries)))
		fmt.Fprintln(c.text(), "Only the new version is served now.")
	}
	return file.Blame(err)
}
