package main

import (
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"kvolve/scripts/bench/report"
)

// A queueRole is one client of a queue. Its commands are sent one by one, and newJob stands for a job that it pushes.
type queueRole struct {
	title    string
	commands [][]string
}

const newJob = "(a new job)"

var queueRoles = []queueRole{
	{"`LPUSH`", [][]string{{"LPUSH", queueKey, newJob}}},
	{"`LPUSH` in `MULTI`", [][]string{{"MULTI"}, {"SADD", "queues", "default"}, {"LPUSH", queueKey, newJob}, {"EXEC"}}},
	{"`LPUSH` in a script", [][]string{{"EVAL", "return redis.call('LPUSH', KEYS[1], ARGV[1])", "1", queueKey, newJob}}},
	{"`BRPOP`", [][]string{{"BRPOP", queueKey, "1"}}},
	{"`RPOP` in `MULTI`", [][]string{{"MULTI"}, {"RPOP", queueKey}, {"EXEC"}}},
	{"`RPOP` in a script", [][]string{{"EVAL", "return redis.call('RPOP', KEYS[1])", "1", queueKey}}},
	{"`LMOVE`", [][]string{{"LMOVE", queueKey, "working", "RIGHT", "LEFT"}, {"DEL", "working"}}},
	{"`LLEN`", [][]string{{"LLEN", queueKey}}},
}

// ledger counts how often each job has come out of the queue.
type ledger struct {
	sync.Mutex
	taken     []uint8
	malformed int
}

func (g *ledger) issue() string {
	g.Lock()
	defer g.Unlock()
	g.taken = append(g.taken, 0)
	return job(len(g.taken)-1, inMilliseconds)
}

// collect finds the jobs in a reply of any shape.
func (g *ledger) collect(reply string) {
	g.Lock()
	defer g.Unlock()
	for line := range strings.SplitSeq(reply, "\r\n") {
		if _, rest, isJob := strings.Cut(line, `"jid":"`); isJob {
			digits, _, _ := strings.Cut(rest, `"`)
			id := number(digits)
			if g.taken[id]++; line != job(id, inMilliseconds) {
				g.malformed++
			}
		}
	}
}

func (g *ledger) audit() (lost, repeated int) {
	for _, times := range g.taken {
		if times == 0 {
			lost++
		} else if times > 1 {
			repeated++
		}
	}
	return lost, repeated
}

// runQueue returns each role's slowest command while work runs. A role ends at its first error.
func (n *node) runQueue(jobs *ledger, work func()) (slowest []time.Duration, errs []error) {
	slowest, errs = make([]time.Duration, len(queueRoles)), make([]error, len(queueRoles))
	var turns []func()
	for i, role := range queueRoles {
		conn := n.dial()
		defer conn.Close()
		turns = append(turns, func() {
			for _, command := range role.commands {
				if errs[i] != nil {
					return
				}
				if last := len(command) - 1; command[last] == newJob {
					command = append(command[:last:last], jobs.issue())
				}
				reply, took, err := conn.Do(command...)
				slowest[i], errs[i] = max(slowest[i], took), err
				jobs.collect(reply)
			}
		})
	}
	repeatDuring(work, turns...)
	return slowest, errs
}

func (l *lab) measureLiveQueue() *report.Table {
	const longestQueueBaseline = 3 * time.Second
	count := l.scaled(queuedJobs)
	queue, jobs := jobList("queue", count), &ledger{taken: make([]uint8, count)}
	n := l.module(queue.data, roomyConfig...)
	defer n.remove()
	n.install(queue.update)
	start, swept := time.Now(), false
	slowest, errs := n.runQueue(jobs, func() { swept = n.trySweep() })
	took := time.Since(start)

	plain := l.plain(queue.data)
	defer plain.remove()
	baseline, _ := plain.runQueue(&ledger{taken: make([]uint8, count)}, func() { time.Sleep(min(took, longestQueueBaseline)) })

	table := &report.Table{
		Title: "A queue of " + report.Count(count) + " jobs under live producers and workers",
		Note: fmt.Sprintf("The slowest command of each client, from the install to the end of the sweep at `kvolve.sweep-percent` 100, which took %s. "+
			"The plain server runs for as long, up to %s. The target is its figure and %s. ", spell(took), spell(longestQueueBaseline), report.Limit(largeAllowance)),
		Columns: []string{"Client", "Plain", "KVolve", "Result"},
	}
	for i, role := range queueRoles {
		verdict := report.Verdict(slowest[i] <= baseline[i]+largeAllowance)
		if errs[i] != nil {
			log.Print(errs[i])
			verdict = "**an error**"
		}
		table.Add(role.title, spell(baseline[i]), spell(slowest[i]), verdict)
	}
	if swept {
		table.Note += n.auditQueue(jobs, len(jobs.taken)-count)
	} else {
		table.Note += "No job could be checked: " + failedKey + "."
	}
	return table
}

func (n *node) auditQueue(jobs *ledger, pushed int) string {
	for n.do("LLEN", queueKey) != "0" {
		jobs.collect(n.do("RPOP", queueKey, "1000"))
	}
	lost, repeated := jobs.audit()
	return fmt.Sprintf("With the %s jobs that were pushed meanwhile, %d were lost, %d repeated and %d in the wrong format: %s.",
		report.Count(pushed), lost, repeated, jobs.malformed, report.Verdict(lost+repeated+jobs.malformed == 0))
}
