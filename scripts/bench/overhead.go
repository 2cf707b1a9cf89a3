package main

import (
	"fmt"
	"slices"
	"strconv"

	"kvolve/scripts/bench/report"
)

const million = 1_000_000

func measureOverhead(l *lab) {
	keys := l.scaled(million)
	for _, s := range scenarios {
		table := &report.Table{
			Title: s.title,
			Note: fmt.Sprintf("%s keys and %d clients; the median of %d interleaved pairs, over %d servers a side. A target bounds both the CPU added and the throughput lost.",
				report.Count(keys), clients, l.pairs, instances),
			Columns: []string{"Operation", "Pipeline", "Plain CPU", "Plain ops/s", "Plain busy", "CPU", "Throughput", "Instructions", "Target", "Result"},
		}
		for _, f := range s.families {
			l.compareFamily(table, s, f, keys)
		}
		l.print(table)
	}
}

// A bout is a group of operations at one depth of pipeline.
type bout struct {
	group []operation
	depth int
}

func (l *lab) selectedBouts(s scenario, f family) (bouts []bout) {
	for _, depth := range []int{1, 10} {
		selected := func(op operation) bool { return l.selection.has("overhead", s.name, op.command, strconv.Itoa(depth)) }
		for _, group := range f.groups {
			if slices.ContainsFunc(group, selected) {
				bouts = append(bouts, bout{group, depth})
			}
		}
	}
	return bouts
}

func (l *lab) compareFamily(table *report.Table, s scenario, f family, keys int) {
	bouts := l.selectedBouts(s, f)
	if len(bouts) == 0 {
		return
	}
	d := l.newDuel(s.start, f, keys, instances)
	defer d.close()
	for _, b := range bouts {
		for _, op := range b.group {
			o := d.measure(op, b.depth, l.pairs)
			table.Add(slices.Concat([]string{op.command, strconv.Itoa(b.depth)}, o.figures(), o.judge(s.targets[b.depth]))...)
		}
	}
}

func (o outcome) figures() []string {
	cpu, rate := o.cpu.Baseline.Median(), o.rate.Baseline.Median()
	instructions := ""
	if plain := o.instructions.Baseline.Median(); plain > 0 {
		instructions = fmt.Sprintf("%s %+.0f", report.Number(plain), plain*(o.instructions.Ratios().Median()-1))
	}
	return []string{
		report.Time(cpu), report.Number(rate), fmt.Sprintf("%.0f%%", 100*cpu*rate),
		report.Change(o.cpu.Ratios()), report.Change(o.rate.Ratios()), instructions,
	}
}

func (o outcome) judge(percent float64) []string {
	if percent == 0 {
		return nil
	}
	met := o.cpu.Ratios().Median() <= 1+percent/100 && o.rate.Ratios().Median() >= 1-percent/100
	return []string{fmt.Sprintf("%g%%", percent), report.Verdict(met)}
}
