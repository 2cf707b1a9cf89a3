package main

import (
	"fmt"
	"strconv"
	"strings"

	"kvolve/scripts/bench/client"
	"kvolve/scripts/bench/report"
)

// A largeKey is one value and its change, as an update and as a Lua script.
type largeKey struct {
	name, title, key string
	data             dataset
	update           update
	script           string
	// read is a command with a short reply, which holds changed once the key is migrated.
	read    []string
	changed string
	// byJSON means that the target for memory holds.
	byJSON bool
}

func (l *lab) largeKeys() []largeKey {
	return []largeKey{
		jobList("backlog", l.scaled(50_000)), jobList("list", l.scaled(queuedJobs)), jobSchedule(l.scaled(200_000)),
		largeHash(l.scaled(1_000_000)), largeDocument(l.scaled(6 << 20)),
	}
}

const (
	queuedJobs = 500_000
	queueKey   = "queue:default"
	// A job's times, before and after the Sidekiq example.
	inSeconds, inMilliseconds = "1700000000.25", "1700000000250"
)

// job is short enough for ten times the list to stay below the highest kvolve.max-value-bytes.
func job(id int, at string) string {
	return fmt.Sprintf(`{"class":"Mailer","jid":"%08d","created_at":%s,"enqueued_at":%[2]s}`, id, at)
}

func toMilliseconds() update { return example("sidekiq-milliseconds/001-milliseconds.yaml") }

// container is a dataset of one key, which a command fills with the arguments for each element.
func container(command, key string, elements int, element func(i int) []string) dataset {
	const batch = 100
	return dataset{name: fmt.Sprint(command, "-", elements), keys: 1, build: func(n *node) {
		n.each((elements+batch-1)/batch, func(s *client.Stream, i int) {
			args := []string{command, key}
			for j := i * batch; j < min((i+1)*batch, elements); j++ {
				args = append(args, element(j)...)
			}
			s.Add(args...)
		})
	}}
}

// rebuild is a script that reads a key, and fills it again with each converted stride of the reply.
func rebuild(read, write string, stride int, convert string) string {
	return fmt.Sprintf(`
local function migrated(text)
  local job = cjson.decode(text)
  job.created_at = math.floor(job.created_at * 1000 + 0.5)
  job.enqueued_at = math.floor(job.enqueued_at * 1000 + 0.5)
  return cjson.encode(job)
end
local old = redis.call(%s)
redis.call('UNLINK', KEYS[1])
for first = 1, #old, 1000 do
  local new = {}
  for i = first, math.min(first + 999, #old), %d do %s end
  redis.call('%s', KEYS[1], unpack(new))
end`, read, stride, convert, write)
}

func jobList(name string, jobs int) largeKey {
	return largeKey{
		name: name, title: "A list of " + report.Count(jobs) + " jobs, `json`", key: queueKey, update: toMilliseconds(), byJSON: true,
		data:   container("LPUSH", queueKey, jobs, func(i int) []string { return []string{job(i, inSeconds)} }),
		script: rebuild(`'LRANGE', KEYS[1], 0, -1`, "RPUSH", 1, `new[#new + 1] = migrated(old[i])`),
		read:   []string{"LINDEX", queueKey, "100"}, changed: inMilliseconds,
	}
}

func jobSchedule(jobs int) largeKey {
	const key = "schedule"
	return largeKey{
		name: "zset", title: "A sorted set of " + report.Count(jobs) + " jobs, `json`", key: key, update: toMilliseconds(), byJSON: true,
		data:   container("ZADD", key, jobs, func(i int) []string { return []string{strconv.Itoa(i), job(i, inSeconds)} }),
		script: rebuild(`'ZRANGE', KEYS[1], 0, -1, 'WITHSCORES'`, "ZADD", 2, `new[#new + 1] = old[i + 1]; new[#new + 1] = migrated(old[i])`),
		read:   []string{"ZRANGE", key, "0", "0"}, changed: inMilliseconds,
	}
}

func largeHash(fields int) largeKey {
	const key = "names"
	return largeKey{
		name: "hash", title: "A hash of " + report.Count(fields) + " fields, `jq`", key: key,
		update: newUpdate(entry(key, `up: [{jq: 'map_values(. + "!")'}]`)),
		data:   container("HSET", key, fields, func(i int) []string { return []string{numbered("", i), tenBytes} }),
		script: rebuild(`'HGETALL', KEYS[1]`, "HSET", 2, `new[#new + 1] = old[i]; new[#new + 1] = old[i + 1] .. '!'`),
		read:   []string{"HGET", key, numbered("", 0)}, changed: "!",
	}
}

func largeDocument(bytes int) largeKey {
	const key = orderPrefix + "1"
	return largeKey{
		name: "document", title: "A document of " + report.Megabytes(bytes) + ", `json`", key: key,
		update: discountByJSON(), script: discountScript, byJSON: true,
		data: generated(fmt.Sprint("document-", bytes), 1, func(s *client.Stream, _ int) { s.Add("SET", key, order(bytes/len(orderItem+","))) }),
		read: []string{"GETRANGE", key, "0", "500"}, changed: `"discountedPrice":16.99`,
	}
}

func (k largeKey) verify(reply string) {
	expect("changed "+k.name, strings.Contains(reply, k.changed), true)
}
