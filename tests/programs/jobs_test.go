package programs

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

// jobQueue is an application of producers and workers.
//
// A producer reads lines of "ID KIND", enqueues each, and answers with a dot. A worker
// appends "ID RELEASE" to the file JOURNAL when it has done a job.
type jobQueue struct {
	node             *rig.Node
	producer, worker []string
	// kinds are taken in turn. The first job of all is "held", which only the new release can finish.
	kinds []string
	// trouble matches what a worker logs when the server fails it.
	trouble string
	// quiet, if set, runs before a worker is stopped.
	quiet func(release)

	journal            string
	producers, workers map[release]*gexec.Session
	enqueued           []string
}

func newJobQueue(q jobQueue) *jobQueue {
	q.journal = filepath.Join(GinkgoT().TempDir(), "journal")
	q.producers, q.workers = map[release]*gexec.Session{}, map[release]*gexec.Session{}
	Expect(os.WriteFile(q.journal, nil, 0o600)).To(Succeed())
	return &q
}

func (q *jobQueue) start(r release) handler {
	worker := r.command(q.node, q.worker...)
	worker.Env = append(worker.Env, "JOURNAL="+q.journal)
	q.workers[r] = launch(worker)
	enqueue := q.startProducer(r)
	if r == oldRelease {
		Expect(enqueue("held", "held")).To(Succeed())
	}
	// The first time, this waits for the old worker, which is to be up before the update is installed.
	Expect(enqueue(string(r)+"-first", "plain")).To(Succeed())
	Eventually(q.done).Should(HaveKey(string(r) + "-first"))
	return func(serial int) error { return enqueue(fmt.Sprint(r, "-", serial), q.kinds[serial%len(q.kinds)]) }
}

func (q *jobQueue) startProducer(r release) (enqueue func(id, kind string) error) {
	producer := r.command(q.node, q.producer...)
	requests, err := producer.StdinPipe()
	Expect(err).NotTo(HaveOccurred())
	session := launch(producer)
	q.producers[r] = session
	return func(id, kind string) error {
		if _, err := fmt.Fprintln(requests, id, kind); err != nil {
			return err
		}
		defer session.Out.CancelDetects()
		select {
		case <-session.Out.Detect(`\.`):
			q.enqueued = append(q.enqueued, id)
			return nil
		case <-session.Exited:
			return fmt.Errorf("the producer exited: %s", session.Err.Contents())
		}
	}
}

func (q *jobQueue) stop(r release) {
	Eventually(q.producers[r].Terminate()).Should(gexec.Exit())
	if q.quiet != nil {
		q.quiet(r)
	}
	Eventually(q.workers[r].Terminate()).Should(gexec.Exit(0))
	Expect(output(q.workers[r])).NotTo(MatchRegexp(q.trouble))
}

// done returns the releases that have done each job.
func (q *jobQueue) done() map[string][]release {
	runs := map[string][]release{}
	for line := range strings.Lines(rig.Read(q.journal)) {
		id, by, _ := strings.Cut(strings.TrimSpace(line), " ")
		runs[id] = append(runs[id], release(by))
	}
	return runs
}

func (q *jobQueue) awaitHandovers() {
	Eventually(rig.Read).WithArguments(q.journal).Should(And(MatchRegexp(`old-\d+ new`), MatchRegexp(`new-\d+ old`)))
}

func (q *jobQueue) lost() []string {
	done := q.done()
	return slices.DeleteFunc(slices.Clone(q.enqueued), func(id string) bool { return done[id] != nil })
}

func (q *jobQueue) verify() {
	Eventually(q.lost).Should(BeEmpty())
	q.stop(newRelease)
	repeated := q.done()
	Expect(repeated).To(HaveLen(len(q.enqueued)))
	maps.DeleteFunc(repeated, func(_ string, runs []release) bool { return len(runs) == 1 })
	Expect(repeated).To(BeEmpty())
}

var celery = []string{python, "-m", "celery", "--app", "celery_app"}

// quietCelery stops a worker from fetching. Celery 5.2 does not read the answer to its
// last BRPOP when it shuts down, and so loses a task even on a plain server.
func quietCelery(n *rig.Node, r release) {
	// A control message reaches only its own release, since channels are not renamed.
	control := func(args ...string) {
		command := slices.Concat(celery, args, []string{"--destination", "worker@test", "--timeout", "60"})
		Eventually(launch(r.command(n, command...))).Should(gexec.Exit(0))
	}
	control("control", "cancel_consumer", "celery")
	Eventually(n.Do).WithArguments("client", "list").ShouldNot(MatchRegexp(`flags=b .* user=%s `, r))
	// By the time that the worker answers, it has read what came before.
	control("inspect", "ping")
}

var _ = Describe("A rolling deploy loses and repeats no job", func() {
	It("when Sidekiq leaves its namespace", func() {
		need("ruby-sidekiq and ruby-redis-namespace", ruby, "-e", `require "sidekiq"; require "redis/namespace"`)
		n := rig.Start(rig.Lazy)
		deploy(n, newJobQueue(jobQueue{
			node:     n,
			producer: []string{ruby, "sidekiq_app.rb"},
			worker:   []string{ruby, "/usr/bin/sidekiq", "--require", "./sidekiq_app.rb", "--concurrency", "3", "--timeout", "3"},
			kinds:    []string{"plain", "plain", "delayed", "plain", "retried"},
			trouble:  `Redis::\w*Error|Error fetching|Failed to requeue|heartbeat:`,
		}), rig.Read(server.Path("examples/sidekiq-rolling/001-drop-namespace.yaml")), "town:")
		Expect(n.Must("exists", "queue:default", "schedule", "retry", "dead")).To(Equal("0"))
	})

	It("when Celery changes its prefix, through bound users", func() {
		need("python3-celery and python3-redis", python, "-c", "import celery, redis")
		n := rig.Start(rig.Lazy)
		bindUser(n, oldRelease, "shop:", "0")
		bindUser(n, newRelease, "tasks:", "1")
		deploy(n, newJobQueue(jobQueue{
			node:     n,
			producer: []string{python, "celery_app.py"},
			worker:   slices.Concat(celery, []string{"worker", "--concurrency", "2", "--hostname", "worker@test", "--without-mingle"}),
			quiet:    func(r release) { quietCelery(n, r) },
			kinds:    []string{"plain", "plain", "delayed", "plain", "retried"},
			trouble:  `ERROR|CRITICAL|Traceback|Connection to broker lost`,
		}), `{rolling: true, updates: [{prefix: "shop:", from: 0, to: 1, rename: "tasks:"}]}`, "shop:")
		Expect(n.Must("exists", "tasks:celery", "tasks:unacked", "tasks:unacked_index")).To(Equal("0"))
	})
})
