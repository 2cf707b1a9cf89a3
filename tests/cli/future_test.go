package cli_test

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = It("The log, INFO and plan tell of a server that is newer than any tested", func() {
	n, version := rig.StartFromTheFuture()
	warning := ContainSubstring(version + " is newer than any server")
	Expect(n.Log()).To(warning)
	Expect(n.Count("kvolve_untested_server")).To(Equal(1))
	sh := shellAt(n)
	sh.write("spec.yaml", increment)
	Expect(sh.ok("plan", "spec.yaml")).To(warning)
})
