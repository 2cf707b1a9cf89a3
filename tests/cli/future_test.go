package cli_test

import (
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

var _ = It("plan tells of a server that is newer than any tested", func() {
	n, version := rig.StartFromTheFuture(server.Options{Plain: true})
	sh := shellAt(n)
	sh.write("spec.yaml", increment)
	Expect(sh.ok("plan", "spec.yaml")).To(ContainSubstring(version + " is newer than any server"))
})
