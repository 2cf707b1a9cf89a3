package faults

import (
	"fmt"
	"regexp"
	"strconv"

	. "github.com/onsi/gomega"
)

// The queues are large, and are only rotated. So whichever writes a fault loses, each holds all its jobs, in their order.
const (
	queues      = 6
	queueLength = 150
	// largeValues also makes large keys of the clients' longer lists and strings.
	largeValues = "kvolve.large-value-bytes 300"
)

var job = regexp.MustCompile(`{"n":(\d+),"history":"([^"]*)"}`)

func (c *client) queue(i int) string { return fmt.Sprintf("%s{%d}queue", c.prefix(), i*tags/queues) }

func (c *client) fillQueues() {
	for i := range queues {
		args := []string{"rpush", c.queue(i)}
		for n := range queueLength {
			args = append(args, fmt.Sprintf(`{"n":%d,"history":%q}`, n, firstToken))
		}
		c.do(false, args...)
	}
}

// checkJobs reports whether it got an answer to check.
func (c *client) checkJobs(count int, args ...string) bool {
	oldest := int(c.confirmed.Load())
	reply, _ := c.do(false, args...)
	if failed(reply) {
		return false
	}
	jobs := job.FindAllStringSubmatch(reply, -1)
	Expect(jobs).To(HaveLen(count), "%q: %s", args, reply)
	first, _ := strconv.Atoi(jobs[0][1])
	for i, found := range jobs {
		Expect(found[1]).To(Equal(strconv.Itoa((first+i)%queueLength)), "%q: %s", args, reply)
		Expect(untouched.check(found[2], oldest, int(c.begun.Load()))).To(Succeed(), "%q: %s", args, found[0])
	}
	c.checked.Add(1)
	return true
}

func (c *client) rotateQueue() {
	c.renaming.RLock()
	defer c.renaming.RUnlock()
	queue := c.queue(c.IntN(queues))
	c.checkJobs(1, "rpoplpush", queue, queue)
}

func (c *client) verifyQueue(i int) bool {
	return c.checkJobs(queueLength, "lrange", c.queue(i), "0", "-1")
}
