package main

import (
	"math/rand/v2"
	"strconv"
	"time"

	"kvolve/scripts/bench/client"
)

const (
	amicoKeys = 792_711
	// followedAt is the score of a relationship: Amico stores a Unix time.
	followedAt = "1330000000"
)

var relations = []string{"followers", "following", "blocked", "reciprocated", "pending"}

const scopeScript = `
for _, key in ipairs(redis.call('KEYS', 'amico:*')) do
  local colon = string.find(key, ':', 7, true)
  redis.call('RENAME', key, string.sub(key, 1, colon) .. 'default' .. string.sub(key, colon))
end`

func amicoKey(relation string, user int, scoped bool) string {
	if scoped {
		relation += ":default"
	}
	return "amico:" + relation + ":" + strconv.Itoa(user)
}

func nthAmicoKey(i int, scoped bool) string {
	return amicoKey(relations[i%len(relations)], i/len(relations), scoped)
}

// addRelationships makes a sorted set of one to four users, the first being user 0.
func addRelationships(s *client.Stream, i int) {
	command := []string{"ZADD", nthAmicoKey(i, false)}
	for member := range 1 + i%4 {
		command = append(command, followedAt, strconv.Itoa(member*i/4/len(relations)))
	}
	s.Add(command...)
}

func (l *lab) amicoRename() migration { return amicoRenameOf(l.scaled(amicoKeys)) }

func amicoRenameOf(keys int) migration {
	return migration{
		name: "rename", update: example("amico/001-scopes.yaml"), script: scopeScript, allowance: 1,
		data: generated("amico", keys, addRelationships),
		read: func(s *client.Stream, i int, scoped bool) { s.Add("ZSCORE", nthAmicoKey(i, scoped), "0") },
		done: func(n *node) bool { return n.do("EXISTS", nthAmicoKey(0, true)) == "1" },
	}
}

func (l *lab) amico() application {
	m := l.amicoRename()
	users := m.data.keys / len(relations)
	return application{
		name: "amico", title: "Amico", data: m.data, update: m.update, clients: 2, length: 24 * time.Second,
		act: func(s *client.Stream, random *rand.Rand, scoped bool) {
			followAndAsk(s, [4]int{random.IntN(users), random.IntN(users), random.IntN(users), random.IntN(users)}, scoped)
		},
		migrateOffline: func(n *node) int {
			n.do("EVAL", m.script, "0")
			m.verify(n)
			return m.data.keys
		},
	}
}

// followAndAsk is one turn of each of the paper's programs: a user follows
// another, and two others are asked about.
func followAndAsk(s *client.Stream, users [4]int, scoped bool) {
	from, to := users[0], users[1]
	s.Add("ZSCORE", amicoKey("blocked", to, scoped), strconv.Itoa(from))
	s.Add("ZADD", amicoKey("following", from, scoped), followedAt, strconv.Itoa(to))
	s.Add("ZADD", amicoKey("followers", to, scoped), followedAt, strconv.Itoa(from))
	s.Add("ZSCORE", amicoKey("following", to, scoped), strconv.Itoa(from))

	s.Add("ZSCORE", amicoKey("following", users[2], scoped), strconv.Itoa(users[3]))
	s.Add("ZCARD", amicoKey("followers", users[3], scoped))
}
