package main

import (
	"fmt"
	"slices"
	"strconv"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
	"kvolve/scripts/bench/stats"
)

// growthTarget is for ten times the size. It leaves room for the caches that a
// larger value outgrows; quadratic time would be 100.
const growthTarget = 15

// A shape is a kind of value and the update that meets it.
type shape struct {
	name, title string
	update      update
	// target is the prefix after the update.
	target string
	fill   func(n *node, key string, size int)
}

func valueShapes() []shape {
	return []shape{
		{"rename", "rename", newUpdate(renaming(orderPrefix, "purchase:")), "purchase:", fillOrder},
		{"zlib", "`jq: zlib`", jqUpdate("zlib"), orderPrefix, fillOrder},
		{"json", "`json` step", discountByJSON(), orderPrefix, fillOrder},
		{"plugin", "plugin", discountByPlugin(), orderPrefix, fillOrder},
	}
}

func containerShapes() []shape {
	const suffix = `map(. + "!")`
	return []shape{
		{"rename", "hash, rename", newUpdate(renaming(orderPrefix, "purchase:")), "purchase:", fillHash},
		{"hash", "hash, `jq`", jqUpdate(`map_values(. + "!")`), orderPrefix, fillHash},
		{"list", "list, `jq`", jqUpdate(suffix), orderPrefix, fillWith("RPUSH")},
		{"set", "set, `jq`", jqUpdate(suffix), orderPrefix, fillWith("SADD")},
		{"zset", "sorted set, `jq`", jqUpdate(`map_values(. + 1)`), orderPrefix, fillSortedSet},
	}
}

func jqUpdate(program string) update {
	return newUpdate(entry(orderPrefix, fmt.Sprintf("up: [{jq: %q}]", program)))
}

func fillOrder(n *node, key string, bytes int) {
	n.do("SET", key, order(1+(bytes-len(order(1)))/len(orderItem+",")))
}

func fillWith(command string) func(*node, string, int) {
	return func(n *node, key string, size int) {
		n.each(size, func(s *client.Stream, i int) { s.Add(command, key, numbered("m", i)) })
	}
}

func fillHash(n *node, key string, size int) {
	n.each(size, func(s *client.Stream, i int) { s.Add("HSET", key, numbered("m", i), tenBytes) })
}

func fillSortedSet(n *node, key string, size int) {
	n.each(size, func(s *client.Stream, i int) { s.Add("ZADD", key, strconv.Itoa(i), numbered("m", i)) })
}

func measureFirstTouch(l *lab) {
	l.touchShapes("First touch of a string, by its bytes", valueShapes(), l.sizes(1000, 10*million))
	l.touchShapes("First touch of a container, by its elements", containerShapes(), l.sizes(10, million))
}

// sizes returns the powers of ten that the scale allows, and at least two.
func (l *lab) sizes(smallest, largest int) (sizes []int) {
	for size := smallest; size <= min(largest, max(l.scaled(largest), 10*smallest)); size *= 10 {
		sizes = append(sizes, size)
	}
	return sizes
}

func (l *lab) touchShapes(title string, shapes []shape, sizes []int) {
	table := &report.Table{
		Title: title,
		Note: "What a client waits for `EXISTS` on a stale key, round trip included; the median of several keys. " +
			"Growth is the steepest step to ten times the size.",
		Columns: []string{"Update"},
	}
	for _, size := range sizes {
		table.Columns = append(table.Columns, report.Count(size))
	}
	table.Columns = append(table.Columns, "Growth", "Target", "Result")
	for _, s := range shapes {
		if l.selection.has("touch", s.name) {
			table.Add(l.touchRow(s, sizes)...)
		}
	}
	l.print(table)
}

func (l *lab) touchRow(s shape, sizes []int) []string {
	row := []string{s.title}
	var medians []float64
	for _, size := range sizes {
		median := l.timeTouches(s, size).Median()
		row, medians = append(row, report.Time(median)), append(medians, median)
	}
	return slices.Concat(row, judgeGrowth(stats.Steepest(medians)))
}

func judgeGrowth(factor float64) []string {
	return []string{report.Times(factor), fmt.Sprint(growthTarget, "×"), report.Verdict(factor <= growthTarget)}
}

func (l *lab) timeTouches(s shape, size int) (seconds stats.Sample) {
	keys := l.repeats(11)
	if size >= million/10 {
		keys = l.repeats(3)
	}
	// A slow step is to be measured, not refused.
	n := l.module(noData, allowPlugins, noSweep, "kvolve.transform-timeout-ms 60000")
	defer n.remove()
	s.fill(n, numbered(orderPrefix, 0), size)
	for i := 1; i < keys; i++ {
		n.do("COPY", numbered(orderPrefix, 0), numbered(orderPrefix, i))
	}
	n.install(s.update)
	for i := range keys {
		expect("migrated keys", n.counter("migrated_keys"), i)
		seconds.Add(n.timed("EXISTS", numbered(s.target, i)))
	}
	expect("migrated keys", n.counter("migrated_keys"), keys)
	return seconds
}
