// Command kvolve writes, rehearses, installs and watches KVolve's migrations.
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// failure is an error from a verb that was called correctly. Any other is wrong usage.
type failure struct{ error }

func failed(err error) error {
	if err == nil {
		return nil
	}
	return failure{err}
}

func main() {
	command, err := rootCommand().ExecuteC()
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "kvolve:", show.Message(explain(err)))
	if errors.As(err, &failure{}) {
		os.Exit(exitFailed)
	}
	fmt.Fprintf(os.Stderr, "See `%s --help`.\n", command.CommandPath())
	os.Exit(exitUsage)
}

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "kvolve",
		Short: "Change the format of data in Redis or Valkey while it serves",
		Example: `  kvolve new add-discount --prefix order:           # write a spec
  kvolve plan migrations                            # try it on real keys
  kvolve apply migrations --wait                    # install it, and watch the sweep
  kvolve complete migrations/001-add-discount.yaml  # when the old code has gone`,
		Version:       version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate(versionLine() + "\n")
	root.AddCommand(newCommand(), checkCommand(), planCommand(), applyCommand(), statusCommand(),
		completeCommand(), failuresCommand(), rollbackCommand(), bindCommand(), unbindCommand(), pluginCommand(), versionCommand())
	refuseUnknownTopics(root)
	return root
}

// refuseUnknownTopics makes cobra's own verbs report wrong usage, which they would answer with help and status 0.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, command := range root.Commands() {
		switch command.Name() {
		case "completion":
			command.RunE = func(*cobra.Command, []string) error {
				return errors.New("completion takes bash, zsh, fish or powershell")
			}
		case "help":
			command.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		}
	}
}

// explain is an error's text without the credentials of any URL among the arguments.
// A misplaced URL would otherwise be quoted as an unknown flag or command.
func explain(err error) string {
	message := err.Error()
	for _, argument := range os.Args {
		_, rest, _ := strings.Cut(argument, "://")
		if at := strings.LastIndex(rest, "@"); at > 0 {
			quoted := strconv.Quote(rest[:at+1])
			message = strings.NewReplacer(rest[:at+1], "***@", quoted[1:len(quoted)-1], "***@").Replace(message)
		}
	}
	return message
}

// needs wants at least one argument, and at most one unless several are allowed.
func needs(what string, several bool) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) == 0 || len(args) > 1 && !several {
			return fmt.Errorf("%s takes %s", command.Name(), what)
		}
		if slices.ContainsFunc(args, func(arg string) bool { return strings.Contains(arg, "://") }) {
			return fmt.Errorf("%s takes %s, not a URL", command.Name(), what)
		}
		return nil
	}
}

var needsSpecs = needs("spec files, or a folder of them", true)

var completeSpecs = cobra.FixedCompletions(specs.Extensions, cobra.ShellCompDirectiveFilterFileExt)
