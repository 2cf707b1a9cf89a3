//go:build docker

// Package docker tests the image end to end. `make test-docker` builds it and runs this.
package docker

import (
	"bytes"
	"crypto/rand"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var image, buildImage = os.Getenv("KVOLVE_IMAGE"), os.Getenv("KVOLVE_BUILD_IMAGE")

func TestDocker(t *testing.T) {
	if image == "" || buildImage == "" {
		t.Fatal("KVOLVE_IMAGE and KVOLVE_BUILD_IMAGE must name the images; run `make test-docker`")
	}
	rig.RunSuite(t, "Docker")
}

// docker runs a command that has to succeed, and returns its standard output.
func docker(args ...string) string {
	GinkgoHelper()
	var messages bytes.Buffer
	command := exec.Command("docker", args...)
	command.Stderr = &messages
	output, err := command.Output()
	Expect(err).NotTo(HaveOccurred(), "docker %q:\n%s%s", args, output, &messages)
	return strings.TrimSpace(string(output))
}

func uniqueName() string { return "kvolve-test-" + strings.ToLower(rand.Text()[:12]) }

// create makes a volume or a network that lasts as long as the spec.
func create(kind string) string {
	GinkgoHelper()
	name := uniqueName()
	docker(kind, "create", name)
	DeferCleanup(func() { docker(kind, "rm", name) })
	return name
}

// container runs the image, with its port published on loopback only.
type container struct {
	rig.Conn
	name string
	// node is only an address to connect to.
	node *rig.Node
}

// start gives the options to docker run, and the arguments to the image.
func start(options []string, args ...string) *container {
	GinkgoHelper()
	c := &container{name: uniqueName()}
	docker(slices.Concat([]string{"create", "--name", c.name, "-p", "127.0.0.1::6379"}, options, []string{image}, args)...)
	DeferCleanup(c.remove)
	c.up()
	return c
}

// up starts the container. Docker picks another port each time.
func (c *container) up() {
	GinkgoHelper()
	docker("start", c.name)
	Eventually(func() string {
		address := netip.MustParseAddrPort(docker("port", c.name, "6379"))
		c.node = &rig.Node{Server: &server.Server{Port: int(address.Port())}}
		c.Conn = c.node.Connect()
		return c.Do("ping")
	}).WithPolling(50 * time.Millisecond).Should(Equal("PONG"))
}

func (c *container) remove() {
	log, _ := exec.Command("docker", "logs", c.name).CombinedOutput()
	docker("rm", "--force", "--volumes", c.name)
	GinkgoWriter.Printf("The log of %s:\n%s\n", c.name, log)
	Expect(string(log)).NotTo(MatchRegexp("BUG REPORT START|internal error, please"))
}

func (c *container) exec(args ...string) string {
	GinkgoHelper()
	return docker(append([]string{"exec", c.name}, args...)...)
}

// apply installs one of the image's examples with the image's CLI.
func (c *container) apply(example string, options ...string) {
	GinkgoHelper()
	c.exec(append([]string{"kvolve", "apply", "/usr/local/share/kvolve/examples/" + example}, options...)...)
}
