package programs

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"strconv"
	"sync/atomic"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

// A visitor is a browser. Its cookie goes to both releases, since cookies ignore the port.
type visitor struct {
	*http.Client
	visits int
	last   release
}

// website is an application that counts each visitor's visits in a session, and answers the count.
// On every fifth visit it gives the session a new id, as a login does.
type website struct {
	node    *rig.Node
	command func(addr string) []string

	servers   map[release]*gexec.Session
	addrs     map[release]string
	visitors  []*visitor
	handovers map[release]*atomic.Bool
}

func newWebsite(n *rig.Node, command func(addr string) []string) *website {
	return &website{
		node: n, command: command, servers: map[release]*gexec.Session{}, addrs: map[release]string{},
		handovers: map[release]*atomic.Bool{oldRelease: {}, newRelease: {}},
	}
}

func (w *website) start(r release) handler {
	addr := fmt.Sprint("127.0.0.1:", server.FreePort())
	w.servers[r], w.addrs[r] = launch(r.command(w.node, w.command(addr)...)), addr
	Eventually(func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	}).Should(Succeed())
	return func(serial int) error { return w.visit(w.nextVisitor(serial), r, addr) }
}

// nextVisitor is one of the latest, so that sessions begin in every phase, and the early ones lie idle to the end.
func (w *website) nextVisitor(serial int) *visitor {
	const active, visitsEach = 5, 10
	if len(w.visitors) == 0 || serial%visitsEach == 0 {
		jar, _ := cookiejar.New(nil) // It cannot fail.
		w.visitors = append(w.visitors, &visitor{Client: &http.Client{
			Jar: jar, Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true},
		}})
	}
	return w.visitors[max(len(w.visitors)-1-serial%active, 0)]
}

func (w *website) visit(v *visitor, r release, addr string) error {
	response, err := v.Get("http://" + addr)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK || string(body) != strconv.Itoa(v.visits+1) {
		return fmt.Errorf("visit %d got %s: %.500s", v.visits+1, response.Status, body)
	}
	if v.visits > 0 && v.last != r {
		w.handovers[r].Store(true)
	}
	v.visits, v.last = v.visits+1, r
	return nil
}

func (w *website) stop(r release) { Eventually(w.servers[r].Terminate()).Should(gexec.Exit()) }

func (w *website) awaitHandovers() {
	for _, happened := range w.handovers {
		Eventually(happened.Load).Should(BeTrue())
	}
}

func (w *website) verify() {
	for _, v := range w.visitors {
		Expect(w.visit(v, newRelease, w.addrs[newRelease])).To(Succeed())
	}
	// A session that got a new id must not live on under the old one, and each must still expire.
	Expect(w.node.Info("db0")).To(HavePrefix("keys=%[1]d,expires=%[1]d,", len(w.visitors)))
}

const djangoUpdate = `
rolling: true
updates:
  - prefix: "shop:"
    from: 0
    to: 1
    rename: "store:"
    up: [{json: 'if has("visits") then .views = .visits | del(.visits) end'}]
    down: [{json: 'if has("views") then .visits = .views | del(.views) end'}]
`

const phpUpdate = `
rolling: true
updates:
  - prefix: "PHPREDIS_SESSION:"
    from: 0
    to: 1
    rename: "session:"
    up: [{jq: 'sub("^visits[|]"; "views|")'}]
    down: [{jq: 'sub("^views[|]"; "visits|")'}]
`

var _ = Describe("A rolling deploy fails no request and loses no session", func() {
	It("when Django's cache sessions change their prefix and a field", func() {
		need("python3-django-redis", python, "-c", "import django, django_redis")
		n := rig.Start(rig.Lazy)
		deploy(n, newWebsite(n, func(addr string) []string { return []string{python, "django_app.py", addr} }), djangoUpdate, "shop:")
	})

	It("when PHP's sessions do, through bound users", func() {
		needPHP()
		n := rig.Start(rig.Lazy)
		bindUser(n, oldRelease, "PHPREDIS_SESSION:", "0")
		bindUser(n, newRelease, "session:", "1")
		site := newWebsite(n, func(addr string) []string { return []string{php, "-S", addr, "sessions.php"} })
		deploy(n, site, phpUpdate, "PHPREDIS_SESSION:")

		By("keeping the session of a visitor who meets an old instance after the completion")
		site.start(oldRelease)
		Expect(site.visit(site.visitors[0], oldRelease, site.addrs[oldRelease])).To(MatchError(ContainSubstring("500")))
		site.verify()
	})
})
