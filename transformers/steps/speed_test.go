package steps

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

const sidekiqJob = `{"retry":true,"queue":"default","class":"HardJob","args":[12345,"bob",{"notify":true}],` +
	`"jid":"b4a577edbccf1d805744efa9","created_at":1700000000.123456,"enqueued_at":1700000000.123789}`

// largeOrder is the paper's order, with its item repeated up to about that size.
func largeOrder(bytes int) values.String {
	const item = `{"product":"Cookies","price":19.99}`
	return values.String(strings.Replace(paperOrder, item, strings.Repeat(item+",", bytes/len(item+","))+item, 1))
}

// processTime counts the collector's threads, and not the machine's other work.
func processTime() int64 {
	var clock unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &clock) // Linux always has it.
	return clock.Nano()
}

func BenchmarkStep(b *testing.B) {
	_, orders := orderUpdates(b)
	hash := make(values.Hash, 100_000)
	for i := range hash {
		hash[i] = values.Field{Name: "field:" + strconv.Itoa(i), Value: "0123456789"}
	}
	jobs := slices.Repeat(values.List{sidekiqJob}, 1000)
	for _, c := range []struct {
		name string
		step specfile.Step
		in   values.Value
	}{
		{"discount/60KB", orders.Up[0], largeOrder(60_000)},
		{"discount/6MB", orders.Up[0], largeOrder(6_000_000)},
		{"assign/600KB", specfile.Step{JSON: `.order.orderItems[] |= (.v = 2)`}, largeOrder(600_000)},
		{"map/600KB", specfile.Step{JSON: `.order.orderItems |= map(.v = 2) | .version = 2`}, largeOrder(600_000)},
		{"rename/600KB", specfile.Step{JSON: `.a = .order | del(.order)`}, largeOrder(600_000)},
		{"regexp/600KB", specfile.Step{JSON: `.order.orderItems[].product |= sub("C"; "c")`}, largeOrder(600_000)},
		{"sort/600KB", specfile.Step{JSON: `.order.orderItems |= sort_by(.price) | .version = 2`}, largeOrder(600_000)},
		{"rename/job", specfile.Step{JSON: `.a = .jid | del(.jid)`}, values.String(sidekiqJob)},
		{"milliseconds/job", specfile.Step{JSON: `.created_at *= 1000`}, values.String(sidekiqJob)},
		{"rename/list", specfile.Step{JSON: `.a = .jid | del(.jid)`}, jobs},
		{"map_values/hash", specfile.Step{JQ: `map_values(. + "x")`}, hash},
	} {
		b.Run(c.name, func(b *testing.B) {
			pipeline := compile(b, c.step)
			b.ReportAllocs()
			before := processTime()
			for b.Loop() {
				job := newJob(pipeline, c.in)
				if Run([]*Job{job}, Limits{}, time.Time{}); job.Err != nil {
					b.Fatal(job.Err)
				}
			}
			b.ReportMetric(float64(processTime()-before)/float64(b.N), "cpu-ns/op")
		})
	}
}
