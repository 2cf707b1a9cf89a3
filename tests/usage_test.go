package tests

import (
	"math/rand/v2"
	"strconv"

	"kvolve/tests/rig"
)

// usage is what a server keeps of each key for eviction, by the word that OBJECT and RESTORE have for it.
type usage string

const (
	noUsage   usage = ""
	frequency usage = "freq"
	idleTime  usage = "idletime"
)

// idleUnit is more seconds than any test takes.
const idleUnit = 10000

// config makes a count go up by one with each use. The limit is never reached, but without one small numbers share a count.
func (u usage) config() string {
	return map[usage]string{
		frequency: "maxmemory 1gb\nmaxmemory-policy allkeys-lfu\nlfu-log-factor 0\nlfu-decay-time 0",
		idleTime:  "maxmemory 1gb\nmaxmemory-policy allkeys-lru",
	}[u]
}

// invent returns a value that no new or touched key has.
func (u usage) invent(random *rand.Rand) string {
	if u == idleTime {
		return strconv.Itoa(idleUnit*(1+random.IntN(50)) + idleUnit/10)
	}
	return strconv.Itoa(20 + random.IntN(100))
}

// round takes the time that the test has run out of a reply of OBJECT.
func (u usage) round(reply string) string {
	if seconds, err := strconv.Atoi(reply); err == nil && u == idleTime {
		return strconv.Itoa(seconds / idleUnit * idleUnit)
	}
	return reply
}

func (u usage) read(c rig.Conn, keys []string) []string {
	if u == noUsage {
		return make([]string, len(keys))
	}
	var commands [][]string
	for _, key := range keys {
		commands = append(commands, []string{"object", string(u), key})
	}
	return c.Pipeline(commands...)
}

// write takes pairs of a key, which may be missing, and its usage.
func (u usage) write(c rig.Conn, pairs []string) {
	const script = `for i = 2, #ARGV, 2 do
  local payload, expiry = redis.call('dump', ARGV[i]), redis.call('pexpiretime', ARGV[i])
  if payload then redis.call('restore', ARGV[i], math.max(expiry, 0), payload, 'replace', 'absttl', ARGV[1], ARGV[i + 1]) end
end`
	if u != noUsage {
		c.Must(append([]string{"eval", script, "0", string(u)}, pairs...)...)
	}
}
