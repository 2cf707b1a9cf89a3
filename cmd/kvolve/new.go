package main

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/template"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/cmd/kvolve/internal/specs"
	"kvolve/module/catalog"
)

//go:embed new.yaml
var specTemplate string

func newCommand() *cobra.Command {
	var folder, prefix string
	command := &cobra.Command{
		Use:               "new NAME",
		Short:             "Write a numbered, commented spec",
		Example:           "  kvolve new add-discount --prefix order:",
		Args:              needs("a name, such as add-discount", true),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			name := slug(strings.Join(args, " "))
			switch {
			case name == "":
				return errors.New("the name needs a letter or a digit")
			case !utf8.ValidString(prefix):
				return errors.New("--prefix takes text; write other bytes into the spec with !!binary")
			}
			return failed(writeSpec(folder, name, prefix))
		},
	}
	command.Flags().StringVar(&folder, "dir", "migrations", "the `FOLDER` of specs")
	command.Flags().StringVar(&prefix, "prefix", "example:", "the `PREFIX` of the keys to change")
	return command
}

func slug(name string) string {
	isSeparator := func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return strings.Join(strings.FieldsFunc(strings.TrimSuffix(strings.ToLower(name), ".yaml"), isSeparator), "-")
}

func writeSpec(folder, name, prefix string) error {
	number, from, err := surveyFolder(folder, prefix)
	if err != nil {
		return err
	}
	var spec bytes.Buffer
	fields := map[string]string{"Prefix": strconv.Quote(prefix), "Key": strconv.Quote(prefix + "1"), "From": yamlLabel(from), "To": yamlLabel(nextLabel(from))}
	if err := template.Must(template.New("").Parse(specTemplate)).Execute(&spec, fields); err != nil {
		return err
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	path := filepath.Join(folder, fmt.Sprintf("%03d-%s.yaml", number+1, name))
	if err := os.WriteFile(path, spec.Bytes(), 0o666); err != nil {
		return err
	}
	fmt.Printf("Wrote %s. Edit it, then run `kvolve check %s`.\n", show.Name(path), show.Name(folder))
	return nil
}

// surveyFolder returns the highest number in use, and the version at which the specs leave a prefix.
func surveyFolder(folder, prefix string) (number int, label string, err error) {
	paths, err := specs.InFolder(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, "", err
	}
	files, err := specs.Load(paths)
	versions := specs.Versions{}
	for _, file := range files {
		number = specs.Number(file.Path)
		_ = versions.Follow(file) // A gap is for check to report.
	}
	if at := versions[prefix]; at.Successor != nil {
		return 0, "", fmt.Errorf("%s renames %q to %q; give that as --prefix", at.File, prefix, *at.Successor)
	}
	return number, cmp.Or(versions[prefix].Label, catalog.FirstVersion), err
}

// nextLabel counts up the number that a label ends in: v9 becomes v10, and beta becomes beta1.
func nextLabel(label string) string {
	stem := strings.TrimRight(label, "0123456789")
	number, _ := strconv.Atoi(label[len(stem):])
	return stem + strconv.Itoa(number+1)
}

func yamlLabel(label string) string {
	if _, err := strconv.Atoi(label); err == nil {
		return label
	}
	return strconv.Quote(label)
}
