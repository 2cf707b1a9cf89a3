package programs

import (
	"fmt"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

// An application is all the processes of a program, in both releases.
type application interface {
	// start returns once the release can take requests.
	start(release) handler
	// stop ends a release as a deploy would.
	stop(release)
	// awaitHandovers waits until each release has carried on the other's work.
	awaitHandovers()
	// verify checks that nothing was lost, once the traffic has ended.
	verify()
}

// deploy replaces the old release by the new one under traffic, through a rolling update of the prefix.
func deploy(n *rig.Node, app application, spec, oldPrefix string) {
	t := startTraffic()

	By("running the old release")
	t.add(oldRelease, app.start(oldRelease))
	t.flow(oldRelease)

	By("installing the update")
	n.Install(spec)
	t.flow(oldRelease)

	By("running both releases, before and after the sweep")
	t.add(newRelease, app.start(newRelease))
	t.flow(oldRelease, newRelease)
	app.awaitHandovers()
	n.Sweep()
	t.flow(oldRelease, newRelease)
	Expect(n.Do("kvolve.complete", oldPrefix)).To(HavePrefix("-ERR"))

	By("stopping the old release")
	t.remove(oldRelease)
	app.stop(oldRelease)
	t.flow(newRelease)

	By("completing the update")
	Expect(n.Do("kvolve.complete", oldPrefix, "force")).To(Equal("OK"))
	t.flow(newRelease)
	t.stop()

	Expect(t.failures).To(BeEmpty())
	app.verify()
	Expect(n.Strings("keys", oldPrefix+"*")).To(BeEmpty())
	for _, counter := range []string{"open_windows", "failed_keys", "refused_declarations"} {
		Expect(n.Count("kvolve_"+counter)).To(BeZero(), counter)
	}
	AddReportEntry("requests", fmt.Sprint(t.served), ReportEntryVisibilityFailureOrVerbose)
}
