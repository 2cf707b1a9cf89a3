package cli_test

import (
	"github.com/creack/pty"
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"kvolve/tests/rig"
)

var _ = It("draws the bar within a terminal's width, and takes it off at the end", func() {
	const columns = 60
	node := rig.Start(rig.Lazy)
	node.Fill("n:", 100, one)
	command := shellAt(node).with("TERM", "xterm").specs(increment).command("apply", "m", "--wait")
	terminal, err := pty.StartWithSize(command, &pty.Winsize{Rows: 24, Cols: columns})
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(terminal.Close)
	screen := gbytes.BufferReader(terminal)

	Eventually(screen).Should(gbytes.Say(`\r +0% \| +\| +waiting: kvolve\.sweep.*\.\.\.`))
	sweepOn(node)
	Eventually(screen).Should(gbytes.Say(`\r\x1b\[KEvery key is through`))
	Expect(command.Wait()).To(Succeed())
	Expect(string(screen.Contents())).NotTo(MatchRegexp(`\r +\d+%% [^\r]{%d}`, columns-len("100% ")))
})
