package libraries

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"
	"github.com/onsi/gomega/gexec"
)

// application is the command that runs one of testdata's programs. Each takes a port, a
// client name, a password and a database. It then tries GET order:1 and INCR order:writes
// for ever, and prints each reply and each error.
type application []string

// settings change a library's handshake: they put AUTH and SELECT around the name.
type settings struct {
	password string
	db       int
}

func goApplication() application {
	binary := filepath.Join(GinkgoT().TempDir(), "app")
	output, err := exec.Command("go", "build", "-o", binary, "testdata/app.go").CombinedOutput()
	Expect(err).NotTo(HaveOccurred(), "%s", output)
	return application{binary}
}

// Debian's library is for Debian's Python, which need not be the first on PATH.
func pythonApplication() application {
	return script("python3-redis", []string{"/usr/bin/python3"}, "-c", "import redis", "app.py")
}

// A node from elsewhere does not look in Debian's folder.
func nodeApplication() application {
	return script("node-redis", []string{"env", "NODE_PATH=/usr/share/nodejs", "node"}, "-e", `require("redis")`, "app.js")
}

func rubyApplication() application {
	return script("ruby-redis", []string{"/usr/bin/ruby"}, "-e", `require "redis"`, "app.rb")
}

// script skips the spec if the interpreter cannot load the library, except in CI.
func script(debianPackage string, interpreter []string, evalFlag, load, file string) application {
	probe := exec.Command(interpreter[0], append(interpreter[1:], evalFlag, load)...)
	if output, err := probe.CombinedOutput(); err != nil {
		reason := fmt.Sprintf("this needs the package %s: %v\n%s", debianPackage, err, output)
		if os.Getenv("CI") != "" {
			Fail(reason)
		}
		Skip(reason)
	}
	return append(interpreter, filepath.Join("testdata", file))
}

// start runs the application until the spec ends, and returns its output.
func (a application) start(port int, name string, s settings) *gbytes.Buffer {
	GinkgoHelper()
	command := exec.Command(a[0], a[1:]...)
	command.Args = append(command.Args, strconv.Itoa(port), name, s.password, strconv.Itoa(s.db))
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	session, err := gexec.Start(command, nil, GinkgoWriter)
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(func() { Eventually(session.Kill()).Should(gexec.Exit()) })
	return session.Out
}
