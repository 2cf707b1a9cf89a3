package main

import (
	"time"

	"kvolve/scripts/bench/report"
)

func measureLargeKeysOnReplica(l *lab) {
	defer spareProcessors()()
	table := &report.Table{
		Title: "Longest wait on a replica of a large key",
		Note: probeNote + "The replica shares the load's core. First one of its clients reads the stale key, and then the primary's sweep sends the result. " +
			"The target is the wait on an idle plain replica and " + report.Limit(largeAllowance) + ".",
		Columns: []string{"Value and step", "Plain", "While it is read", "Result", "The reader waits", "While it is received", "Result"},
	}
	primary := l.plain(noData)
	replica := l.replica(primary)
	plain := replica.idleWait(longestBaseline)
	replica.remove()
	primary.remove()
	for _, k := range l.largeKeys() {
		if l.selection.has("large-replica", k.name) {
			table.Add(l.replicaRow(k, plain)...)
		}
	}
	l.print(table)
}

func (l *lab) replicaRow(k largeKey, plain time.Duration) []string {
	primary := l.module(k.data, roomyConfig...)
	defer primary.remove()
	replica := l.replica(primary)
	defer replica.remove()
	primary.install(k.update)
	primary.awaitReplica()
	var readTook time.Duration
	var read, received bool
	reading := replica.longestWait(func() {
		reply, took, err := replica.try(k.read...)
		if readTook, read = took, err == nil; read {
			k.verify(reply)
		}
	})
	receiving := replica.longestWait(func() {
		received = primary.trySweep()
		primary.awaitReplica()
	})
	if received {
		expect("pending on the replica", replica.pending(), false)
		k.verify(replica.do(k.read...))
	}
	return []string{
		k.title, spell(plain), spell(reading), waitVerdict(reading, plain, read), spell(readTook),
		spell(receiving), waitVerdict(receiving, plain, received),
	}
}
