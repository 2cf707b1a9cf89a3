//go:build docker

package docker

import (
	"os"
	"path/filepath"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
)

var _ = Describe("The image", func() {
	It("runs the server as its first process, with the module, without plugins and not as root", func() {
		c := start(nil)
		Expect(c.Info("process_id")).To(Equal("1"))
		Expect(c.exec("cat", "/proc/1/status")).To(MatchRegexp(`Uid:(\s+999){4}\nGid:(\s+999){4}\n`))
		Expect(c.Do("config", "get", "kvolve.enable-plugins")).To(Equal("{kvolve.enable-plugins:no}"))
	})

	It("runs the CLI in place of the server", func() {
		Expect(docker("run", "--rm", image, "kvolve", "version")).To(MatchRegexp(`^kvolve \d+\.\d+\.\d+ `))
	})

	DescribeTable("takes a configuration file", func(firstLine string) {
		data := create("volume") + ":/data"
		docker("run", "--rm", "-v", data, image, "sh", "-c", `printf '%s\n' "$0" "kvolve.sweep-percent 7" >redis.conf`, firstLine)
		c := start([]string{"-v", data}, "/data/redis.conf")
		Expect(c.Do("config", "get", "kvolve.sweep-percent")).To(Equal("{kvolve.sweep-percent:7}"))
	},
		Entry("that does not name the module", ""),
		Entry("that loads the module itself", "loadmodule /usr/local/lib/kvolve/kvolve.so"),
	)

	It("loads a plugin that its build stage has built", func() {
		folder := GinkgoT().TempDir()
		Expect(os.CopyFS(folder, os.DirFS("testdata/emails"))).To(Succeed())
		docker("run", "--rm", "--network", "none", "-v", folder+":/work", "-w", "/work", buildImage, "kvolve", "plugin", "build", "emails.go")
		c := start(nil, withPlugins...)
		c.Must("set", "email:1", "Ada@Example.com")
		c.Install(rig.Read(filepath.Join(folder, "001-emails.yaml")), "PLUGIN", "emails.so", rig.Read(filepath.Join(folder, "emails.so")))
		Expect(c.Do("get", "email:1")).To(Equal("ada@example.com"))
	})
})
