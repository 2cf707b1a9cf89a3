// Package specs reads spec files, and the plugins beside them.
package specs

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"kvolve/transformers/specfile"
	"kvolve/transformers/steps"
)

// Extensions are those of the files in a folder that count as specs.
var Extensions = []string{"yaml", "yml", "json"}

// File is a parsed spec.
type File struct {
	*specfile.Spec
	Path   string
	Source []byte
}

// Load reads files and folders of them, in order.
func Load(arguments []string) (files []*File, err error) {
	for _, argument := range arguments {
		paths, err := Expand(argument)
		if err != nil {
			return nil, err
		}
		for _, path := range paths {
			file, err := Read(path)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
			files = append(files, file)
		}
	}
	return files, nil
}

// Expand returns the specs in a folder, or else the argument itself.
func Expand(argument string) ([]string, error) {
	if info, err := os.Stat(argument); err != nil || !info.IsDir() {
		return []string{argument}, nil
	}
	paths, err := InFolder(argument)
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("%s has no .yaml, .yml or .json file; `kvolve new` writes one", argument)
	}
	return paths, err
}

// InFolder lists a folder's specs by their numbers, so that 10 comes after 9, and then by name.
func InFolder(folder string) (paths []string, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		extension := strings.ToLower(strings.TrimPrefix(filepath.Ext(entry.Name()), "."))
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && slices.Contains(Extensions, extension) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	slices.SortStableFunc(paths, func(a, b string) int { return cmp.Compare(Number(a), Number(b)) })
	return paths, err
}

// Number is what a file's name begins with, or 0.
func Number(path string) int {
	name := filepath.Base(path)
	number, _ := strconv.Atoi(strings.TrimSuffix(name, strings.TrimLeft(name, "0123456789")))
	return number
}

// Read parses one file. Its errors leave out the path.
func Read(path string) (*File, error) {
	source, err := readUpTo(path, specfile.MaxBytes)
	if err != nil {
		return nil, err
	}
	spec, err := specfile.Parse(source)
	if err != nil {
		return nil, err
	}
	return &File{spec, path, source}, nil
}

// readUpTo reads one byte over the limit, so that whoever enforces it can tell.
func readUpTo(path string, limit int64) (contents []byte, err error) {
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		contents, err = io.ReadAll(io.LimitReader(file, limit+1))
	}
	if failure, hasPath := errors.AsType[*fs.PathError](err); hasPath {
		err = failure.Err
	}
	return contents, err
}

// Blame puts the file's path before an error, if there is one.
func (f *File) Blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.Path, err)
}

// Check compiles the steps in both directions and runs the examples. That runs the plugins.
func (f *File) Check() error {
	for _, update := range f.Updates {
		if _, err := steps.Compile(slices.Concat(update.Up, update.Down), f.OpenPlugin); err != nil {
			return err
		}
	}
	return steps.CheckExamples(f.Spec, f.OpenPlugin, steps.Limits{})
}
