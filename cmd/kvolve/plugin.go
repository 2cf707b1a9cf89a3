package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/transformers/pluginbuild"
)

func pluginCommand() *cobra.Command {
	var output string
	build := &cobra.Command{
		Use:     "build SOURCE",
		Short:   "Compile a .go file or a package's folder into a plugin that the module loads",
		Example: "  kvolve plugin build emails.go -o migrations/emails.so",
		Args:    needs("one .go file or folder", false),
		RunE: func(command *cobra.Command, args []string) error {
			return failed(buildPlugin(command.Context(), args[0], output))
		},
	}
	build.Flags().StringVarP(&output, "output", "o", "", "the `FILE` to write (default: the source's name with .so, in this folder)")
	plugin := &cobra.Command{
		Use:   "plugin",
		Short: "Build a Go plugin",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return errors.New("plugin takes the command build") },
	}
	plugin.AddCommand(build)
	return plugin
}

func buildPlugin(ctx context.Context, source, output string) error {
	if output == "" {
		absolute, err := filepath.Abs(source)
		if err != nil {
			return err
		}
		output = strings.TrimSuffix(filepath.Base(absolute), ".go") + ".so"
	}
	if err := pluginbuild.Build(ctx, source, output); err != nil {
		return err
	}
	fmt.Printf("Built %s. Name it in a spec beside it, as `plugin: %s` with `func: NAME`.\n", show.Name(output), show.Name(filepath.Base(output)))
	return nil
}
