package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
)

const watchEvery = time.Second

func statusCommand() *cobra.Command {
	var c connection
	var watch, prometheus bool
	command := &cobra.Command{
		Use:               "status [PREFIX]",
		Short:             "Show each prefix's version, progress and open window, or one prefix's history",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, prefixes []string) error {
			r, err := gatherStatus(&c, prefixes)
			if err == nil && prometheus {
				return failed(printMetrics(&c, r))
			}
			if err == nil && watch {
				return failed(watchStatus(&c, prefixes))
			}
			if err == nil {
				r.print(c.text(), len(prefixes) > 0)
			}
			return c.finish(&r, err)
		},
	}
	command.Flags().BoolVar(&watch, "watch", false, "keep showing it until interrupted")
	command.Flags().BoolVar(&prometheus, "prometheus", false, "print the figures in Prometheus' text format")
	c.addFlags(command)
	command.MarkFlagsMutuallyExclusive("prometheus", "watch")
	command.MarkFlagsMutuallyExclusive("prometheus", "json")
	return command
}

// watchStatus shows each change. It outlasts a server that is out of reach.
func watchStatus(c *connection, prefixes []string) error {
	separator, shown := "", ""
	if show.IsTerminal(c.text()) {
		separator = clearScreen
	}
	for ; ; time.Sleep(watchEvery) {
		frame, err := statusFrame(c, prefixes)
		if err != nil {
			return err
		}
		if frame != shown {
			fmt.Print(separator, frame)
		}
		if shown = frame; separator == "" && !c.json {
			separator = "\n"
		}
	}
}

const clearScreen = "\x1b[H\x1b[J"

func statusFrame(c *connection, prefixes []string) (string, error) {
	var frame strings.Builder
	r, err := gatherStatus(c, prefixes)
	if err != nil {
		r.fail(err)
	}
	switch {
	case c.json:
		err := json.NewEncoder(&frame).Encode(r)
		return frame.String(), err
	case err != nil:
		fmt.Fprintln(&frame, show.Message(*r.Error))
	default:
		r.print(&frame, len(prefixes) > 0)
	}
	return frame.String(), nil
}
