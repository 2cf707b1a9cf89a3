package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
)

type checkReport struct {
	Specs show.List[checkedSpec] `json:"specs"`
	outcome
}

type checkedSpec struct {
	File       string `json:"file"`
	Updates    int    `json:"updates"`
	Examples   int    `json:"examples"`
	Reversible bool   `json:"reversible"`
	outcome
}

func checkCommand() *cobra.Command {
	var out output
	command := &cobra.Command{
		Use:               "check FILE|FOLDER...",
		Short:             "Validate specs and run their examples, with no server",
		Args:              needsSpecs,
		ValidArgsFunction: completeSpecs,
		RunE: func(_ *cobra.Command, args []string) error {
			var r checkReport
			var problems []error
			for _, argument := range args {
				problems = append(problems, r.check(argument))
			}
			r.print(out.text())
			return out.finish(&r, errors.Join(problems...))
		},
	}
	out.addFlag(command)
	return command
}

// check goes on after a bad spec, so that one run shows them all.
func (r *checkReport) check(argument string) error {
	paths, problems := specs.Expand(argument)
	versions := specs.Versions{}
	for _, path := range paths {
		checked, err := checkSpec(path, versions)
		if err != nil {
			checked.fail(err)
			problems = errors.Join(problems, fmt.Errorf("%s: %w", path, err))
		}
		r.Specs = append(r.Specs, checked)
	}
	return problems
}

func checkSpec(path string, versions specs.Versions) (checkedSpec, error) {
	file, err := specs.Read(path)
	if err != nil {
		// Nobody knows where this spec would have left the versions.
		clear(versions)
		return checkedSpec{File: path}, err
	}
	checked := checkedSpec{File: path, Updates: len(file.Updates), Examples: len(file.Examples), Reversible: catalog.CheckReversible(file.Spec) == nil}
	if err := versions.Follow(file); err != nil {
		return checked, err
	}
	return checked, file.Check()
}

func (r *checkReport) print(w io.Writer) {
	var table show.Table
	for _, spec := range r.Specs {
		if spec.Error != nil {
			continue
		}
		summary := show.Count(spec.Updates, "update") + ", " + show.Count(spec.Examples, "example")
		if !spec.Reversible {
			summary += ", no rollback"
		}
		table.Row("ok", spec.File, summary)
	}
	table.Print(w, "")
}
