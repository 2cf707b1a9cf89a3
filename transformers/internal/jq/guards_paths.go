package jq

import (
	"math"

	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
)

// affordPaths accounts for following paths: a call deeper for each component, a pass over
// the value for each slice, and a search for each array.
func (c *Call) affordPaths(input any, paths []any) error {
	passes := 0
	for _, path := range paths {
		components, _ := path.([]any)
		if len(components) > budget.MaxDepth {
			return budget.ErrTooDeep
		}
		for _, component := range components {
			if breadth(component) >= 0 {
				passes++
			}
			if _, isSearch := component.([]any); isSearch {
				if err := c.affordPairs(input, component); err != nil {
					return err
				}
			}
		}
	}
	if passes <= 1 {
		return nil
	}
	size, err := measure(c.Meter, input)
	if err != nil {
		return err
	}
	return c.Meter.Afford(float64(passes) * float64(size.bytes) / 4)
}

func guardGetPath(c *Call, input any, args []any) error {
	return c.affordPaths(input, args[:1])
}

// guardSetPath covers an index far beyond the end of an array, which is filled with nulls.
func guardSetPath(c *Call, input any, args []any) error {
	if err := c.affordPaths(input, args[:1]); err != nil {
		return err
	}
	path, _ := args[0].([]any)
	var bytes int64
	for _, component := range path {
		if key, isKey := component.(string); isKey {
			object, _ := input.(map[string]any)
			input = object[key]
			continue
		}
		array, _ := input.([]any)
		index, isIndex := gojq.ToInt(component)
		if input = nil; isIndex && 0 <= index && index < len(array) {
			input = array[index]
		} else if index > len(array) {
			bytes += int64(min(index, math.MaxInt32)) * slotBytes
		}
	}
	return c.Meter.Reserve(bytes)
}

// guardDelPaths walks the input because gojq does, to close the gaps that deleting leaves.
func guardDelPaths(c *Call, input any, args []any) error {
	paths, _ := args[0].([]any)
	if len(paths) == 0 {
		return nil
	}
	if err := c.afford(args[0], math.Log2(float64(len(paths)+1))); err != nil {
		return err
	}
	if err := c.affordPaths(input, paths); err != nil {
		return err
	}
	return c.walk(input)
}
