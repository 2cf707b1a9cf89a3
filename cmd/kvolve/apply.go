package main

import (
	"github.com/spf13/cobra"
)

func applyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "apply FILE|FOLDER...",
		Short: "Install the specs that are not installed yet",
		Long: `Install the specs that are not installed yet, in order, on every primary.

It is safe to run on every deploy, and running it again finishes a run that was cut short.
Before a rename it scans every key, and refuses on a name clash or a change of slot.
It completes an earlier rolling spec if a later one needs that, and its old version has no clients.`,
		Example: "  kvolve apply migrations --wait",
		Args:    needsSpecs,
	}
	return new(changer).bind(command, "swap in edited steps or plugins, for an open window and for the keys that a pending update has not reached")
}
