package programs

import (
	"fmt"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"kvolve/tests/rig"
)

func needPHP() { need("php-cli and php-redis", php, "-r", "new Redis;") }

var _ = It("phpredis, which forgets its name when it reconnects, stays declared through a bound user", func() {
	needPHP()
	n := rig.Start(rig.Lazy)
	bindUser(n, oldRelease, "order:", "0")
	command := oldRelease.command(n, php, "writer.php")
	values, err := command.StdinPipe()
	Expect(err).NotTo(HaveOccurred())
	writer := launch(command)
	write := func(value, outcome string) {
		GinkgoHelper()
		Expect(fmt.Fprintln(values, value)).Error().NotTo(HaveOccurred())
		Eventually(writer).Should(gbytes.Say(outcome))
	}
	write("1", "written")

	n.Install(`{rolling: true, updates: [{prefix: "order:", from: 0, to: 1, up: [{json: ". * 100"}], down: [{json: ". / 100"}]}]}`)
	Expect(n.Must("client", "kill", "user", string(oldRelease))).To(Equal("1"))
	write("2", "written")
	Expect(n.Status("order:")).To(HaveKeyWithValue("window", ContainSubstring("old_connections:1")))

	n.Must("kvolve.complete", "order:", "force")
	write("3", "failed")
	Expect(n.Must("get", "order:1")).To(Equal("200"))
})
