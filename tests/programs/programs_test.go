// Package programs takes real programs, from Debian's packages, through rolling deploys.
package programs

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
)

func TestPrograms(t *testing.T) { rig.RunSuite(t, "Real programs") }

// Debian's libraries are for Debian's interpreters, which need not be the first on PATH.
const (
	ruby   = "/usr/bin/ruby"
	python = "/usr/bin/python3"
	php    = "/usr/bin/php"
)

// need skips the spec if the probe fails, except in CI.
func need(debianPackages string, probe ...string) {
	if output, err := exec.Command(probe[0], probe[1:]...).CombinedOutput(); err != nil {
		reason := fmt.Sprintf("this needs %s: %v\n%s", debianPackages, err, output)
		if os.Getenv("CI") != "" {
			Fail(reason)
		}
		Skip(reason)
	}
}

// A release is one version of a program. Those in testdata find it in RELEASE.
type release string

const (
	oldRelease release = "old"
	newRelease release = "new"
)

func (r release) command(n *rig.Node, args ...string) *exec.Cmd {
	command := exec.Command(args[0], args[1:]...)
	command.Dir = "testdata"
	command.Env = append(os.Environ(), "RELEASE="+string(r), fmt.Sprint("REDIS_PORT=", n.Port), "PYTHONDONTWRITEBYTECODE=1")
	// The group takes in a worker's children.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return command
}

// launch runs a command until the spec ends, at the latest.
func launch(command *exec.Cmd) *gexec.Session {
	GinkgoHelper()
	session, err := gexec.Start(command, nil, nil)
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(func() {
		if session.ExitCode() == -1 {
			_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) // It may just have exited.
		}
		Eventually(session).Should(gexec.Exit())
		log := output(session)
		GinkgoWriter.Printf("The output of %s ends:\n%s\n", command, log[max(len(log)-2500, 0):])
	})
	return session
}

func output(session *gexec.Session) string {
	return string(session.Out.Contents()) + string(session.Err.Contents())
}

// bindUser gives a release a login of its name, which declares for it.
func bindUser(n *rig.Node, r release, prefix, version string) {
	GinkgoHelper()
	n.Must("acl", "setuser", string(r), "on", ">sesame", "~*", "&*", "+@all")
	n.Must("kvolve.bind", string(r), prefix, version)
}
