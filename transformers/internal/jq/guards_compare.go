package jq

import "math"

// guardCompare walks one side only, since a comparison ends with either.
func guardCompare(c *Call, _ any, args []any) error {
	narrower := args[0]
	if breadth(args[1]) < breadth(narrower) {
		narrower = args[1]
	}
	if breadth(narrower) <= 0 {
		return nil
	}
	return c.afford(narrower, 1)
}

// afford accounts for comparing all of v that many times.
func (c *Call) afford(v any, times float64) error {
	size, err := measure(c.Meter, v)
	if err != nil {
		return err
	}
	return c.Meter.Afford(float64(size.work) * times)
}

// sortKeys is what a builtin compares: the _by forms get their keys as an argument.
func sortKeys(input any, args []any) any {
	if len(args) > 0 {
		return args[0]
	}
	return input
}

func guardSort(c *Call, input any, args []any) error {
	if err := c.Meter.Reserve(4 * ownBytes(input)); err != nil {
		return err
	}
	return c.afford(sortKeys(input, args), 2*math.Log2(float64(breadth(input)+2)))
}

// guardIndex covers .[$array], which is a search.
func guardIndex(c *Call, _ any, args []any) error {
	if _, isSearch := args[1].([]any); !isSearch {
		return nil
	}
	return guardSearch(c, args[0], args[1:])
}

func guardExtreme(c *Call, input any, args []any) error {
	size, err := measure(c.Meter, sortKeys(input, args))
	if err != nil {
		return err
	}
	return c.Meter.Afford(float64(size.work) + float64(breadth(input))*float64(size.widest))
}

// affordPairs accounts for comparing each part of one container with each of another.
func (c *Call) affordPairs(a, b any) error {
	if breadth(a) <= 0 || breadth(b) <= 0 {
		return nil
	}
	left, err := measure(c.Meter, a)
	if err != nil {
		return err
	}
	right, err := measure(c.Meter, b)
	if err != nil {
		return err
	}
	return c.Meter.Afford(max(float64(left.work)*float64(right.values-1), float64(left.values-1)*float64(right.work)))
}

func guardSearch(c *Call, input any, args []any) error {
	text, isString := input.(string)
	if !isString {
		return c.affordPairs(input, args)
	}
	sought := ownBytes(args[0])
	if err := c.Meter.Reserve(runeBytes * (int64(len(text)) + sought)); err != nil {
		return err
	}
	return c.Meter.Afford(float64(len(text)) * float64(sought))
}
