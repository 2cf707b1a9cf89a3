package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
)

type failuresReport struct {
	Total    int64                `json:"total"`
	Failures show.List[failedKey] `json:"failures"`
	outcome
}

type failedKey struct {
	show.Key
	Primary string    `json:"primary"`
	Update  show.Text `json:"update"`
	Cause   show.Text `json:"cause"`
}

func failuresCommand() *cobra.Command {
	var c connection
	var count uint16
	command := &cobra.Command{
		Use:               "failures",
		Short:             "List the keys that could not be migrated, and why",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(*cobra.Command, []string) error {
			var r failuresReport
			err := r.gather(&c, int(count))
			if err == nil {
				r.print(c.text())
			}
			return c.finish(&r, err)
		},
	}
	command.Flags().Uint16Var(&count, "count", 100, "list at most `N` keys")
	c.addFlags(command)
	return command
}

func (r *failuresReport) gather(c *connection, count int) error {
	if err := c.reachModule(); err != nil {
		return err
	}
	for _, node := range c.deployment.Primaries {
		failures, total, err := node.Failures(count - len(r.Failures))
		if err != nil {
			return err
		}
		r.Total += total
		for _, f := range failures {
			r.Failures = append(r.Failures, failedKey{show.NewKey(f.DB, f.Key), node.Address, show.Text(f.Update), show.Text(f.Cause)})
		}
	}
	return nil
}

// print groups the keys by cause, since many usually share one.
func (r *failuresReport) print(w io.Writer) {
	if r.Total == 0 {
		fmt.Fprintln(w, "No key has failed.")
		return
	}
	var headings []string
	keys := map[string][]show.Key{}
	for _, f := range r.Failures {
		heading := show.Printable(f.Update + ": " + f.Cause)
		if keys[heading] == nil {
			headings = append(headings, heading)
		}
		keys[heading] = append(keys[heading], f.Key)
	}
	for _, heading := range headings {
		fmt.Fprintln(w, heading)
		for _, key := range keys[heading] {
			fmt.Fprintln(w, " ", key)
		}
		fmt.Fprintln(w)
	}
	if int64(len(r.Failures)) < r.Total {
		fmt.Fprintf(w, "These are %s of %s; --count lists more.\n", show.Number(len(r.Failures)), show.Count(r.Total, "failed key"))
	}
	fmt.Fprintln(w, "Remove each cause, mend the steps and run `kvolve apply --replace FILE`, or roll back.")
	fmt.Fprintln(w, "If a rollback has failed, mend down and run `kvolve rollback --replace FILE`.")
}
