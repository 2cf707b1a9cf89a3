// Package cli_test runs the built kvolve command against real servers.
package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"
	"github.com/onsi/gomega/types"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

func TestCLI(t *testing.T) { rig.RunSuite(t, "CLI") }

// Specs that most tests share. A key that is not JSON fails increment, and passes mended.
const (
	increment = `{updates: [{prefix: "n:", from: 0, to: 1, up: [json: ".n += 1"], down: [json: ".n -= 1"]}]}`
	mended    = `{updates: [{prefix: "n:", from: 0, to: 1, up: [jq: '(fromjson? // {n: 0}) | .n += 1 | tojson'], down: [json: ".n -= 1"]}]}`
	double    = `{updates: [{prefix: "n:", from: 1, to: 2, up: [json: ".n *= 2"]}]}`
	one       = `{"n":1}`
	two       = `{"n":2}`
)

func rename(prefix, target string, from int) string {
	return fmt.Sprintf(`{updates: [{prefix: %q, from: %d, to: %d, rename: %q}]}`, prefix, from, from+1, target)
}

// shell is a user's working folder and environment.
type shell struct {
	dir string
	env []string
}

func newShell() shell {
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "KVOLVE_") })
	dir := GinkgoT().TempDir()
	// No test may fall back on the default URL, where a developer's own server may be.
	return shell{dir, env}.with("KVOLVE_URL", "unix://"+filepath.Join(dir, "none.sock"))
}

func shellAt(node *rig.Node) shell { return newShell().with("KVOLVE_URL", "redis://"+node.Addr()) }

func (s shell) with(name, value string) shell {
	return shell{s.dir, append(slices.Clone(s.env), name+"="+value)}
}

func (s shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s shell) write(name, contents string) {
	GinkgoHelper()
	Expect(os.MkdirAll(filepath.Dir(s.path(name)), 0o700)).To(Succeed())
	Expect(os.WriteFile(s.path(name), []byte(contents), 0o600)).To(Succeed())
}

// specs writes m/1.yaml, m/2.yaml and so on.
func (s shell) specs(specs ...string) shell {
	GinkgoHelper()
	for i, spec := range specs {
		s.write(fmt.Sprintf("m/%d.yaml", i+1), spec)
	}
	return s
}

func (s shell) command(args ...string) *exec.Cmd {
	command := exec.Command(server.Built("kvolve"), args...)
	command.Dir, command.Env = s.dir, s.env
	return command
}

func (s shell) start(args ...string) *gexec.Session {
	GinkgoHelper()
	session, err := gexec.Start(s.command(args...), GinkgoWriter, GinkgoWriter)
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(func() { session.Kill() })
	return session
}

// run expects an exit status, and returns standard output followed by standard error.
func (s shell) run(status int, args ...string) string {
	GinkgoHelper()
	session := s.start(args...)
	Eventually(session).Should(gexec.Exit(status))
	return string(session.Out.Contents()) + string(session.Err.Contents())
}

func (s shell) ok(args ...string) string {
	GinkgoHelper()
	return s.run(0, args...)
}

func (s shell) fails(args ...string) string {
	GinkgoHelper()
	return s.run(1, args...)
}

// document is what --json printed.
type document json.RawMessage

func (s shell) json(status int, args ...string) document {
	GinkgoHelper()
	session := s.start(append(args, "--json")...)
	Eventually(session).Should(gexec.Exit(status))
	Expect(json.Valid(session.Out.Contents())).To(BeTrue())
	return session.Out.Contents()
}

// at returns the JSON at a path such as specs.0.file.
func (d document) at(path string) string {
	GinkgoHelper()
	value := json.RawMessage(d)
	for step := range strings.SplitSeq(path, ".") {
		fields := map[string]json.RawMessage{}
		if json.Unmarshal(value, &fields) != nil {
			var items []json.RawMessage
			Expect(json.Unmarshal(value, &items)).To(Succeed())
			for i, item := range items {
				fields[fmt.Sprint(i)] = item
			}
		}
		Expect(fields).To(HaveKey(step), "in %s", value)
		value = fields[step]
	}
	return string(value)
}

// says matches output that has each phrase, however its columns are spaced.
func says(phrases ...string) types.GomegaMatcher {
	var all []types.GomegaMatcher
	for _, phrase := range phrases {
		all = append(all, ContainSubstring(phrase))
	}
	return WithTransform(func(output string) string { return strings.Join(strings.Fields(output), " ") }, And(all...))
}

func example(name string) string { return server.Path("examples", name) }
