package main

import (
	"encoding/json"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// outcome is part of every JSON report.
type outcome struct {
	Error *string `json:"error"`
}

func (o *outcome) fail(err error) { o.Error = new(explain(err)) }

type report interface{ fail(error) }

// output is where a verb's findings go: text as they come, or one line of JSON at the end.
type output struct{ json bool }

func (o *output) addFlag(command *cobra.Command) {
	command.Flags().BoolVar(&o.json, "json", false, "print JSON, for programs")
}

func (o *output) text() io.Writer {
	if o.json {
		return io.Discard
	}
	return os.Stdout
}

// finish ends a verb. Its report has the same fields whether or not it failed.
func (o *output) finish(r report, err error) error {
	if err != nil {
		r.fail(err)
	}
	if o.json {
		err = errors.Join(err, json.NewEncoder(os.Stdout).Encode(r))
	}
	return failed(err)
}
