package main

import (
	"github.com/spf13/cobra"
)

func rollbackCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rollback FILE",
		Short: "Reverse an installed spec",
		Long: `Reverse an installed spec with its down steps, on every primary.

Keys that the spec has not reached, or failed on, keep their bytes.`,
		Example: "  kvolve rollback migrations/002-add-discount.yaml --wait",
		Args:    needs("the one spec to reverse", false),
	}
	c := &changer{down: true}
	command.Flags().BoolVar(&c.force, "force", false, "go ahead though it also takes keys that were under a new prefix or in a new shape before the spec")
	return c.bind(command, "swap in edited down steps, for the keys that a pending rollback has not reached")
}
