package tests

import (
	"bytes"
	"context"
	"crypto/sha256"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/rig"
	"kvolve/tests/server"
	"kvolve/transformers/pluginbuild"
)

// plugin builds the body of `func F(key string, in []byte) ([]byte, error)`, and returns the options that send it.
func plugin(body string) []string {
	GinkgoHelper()
	return pluginWith("", body)
}

// pluginWith has imports and declarations before the function.
func pluginWith(preamble, body string) []string {
	GinkgoHelper()
	source := filepath.Join(GinkgoT().TempDir(), "p.go")
	Expect(os.WriteFile(source, []byte("package main\n"+preamble+"\nfunc F(key string, in []byte) ([]byte, error) {\n"+body+"\n}\nfunc Wrong(string) {}\nvar calls int\n"), 0o600)).To(Succeed())
	Expect(pluginbuild.Build(context.Background(), source, source+".so")).To(Succeed())
	return []string{"PLUGIN", "p.so", rig.Read(source + ".so")}
}

func pluginSpec(function string) string {
	return update("a:", 0, 1, "up: [{plugin: p.so, func: "+function+"}]")
}

// ofAnotherToolchain makes a plugin claim another Go version, as one from before an upgrade would.
func ofAnotherToolchain(image []byte) []byte {
	return bytes.ReplaceAll(image, []byte(runtime.Version()), []byte("go0"+runtime.Version()[3:]))
}

var _ = Describe("Plugins", func() {
	orders := func() string { return example("orders-plugin/001-discount.yaml") }

	It("are refused unless they are enabled", func() {
		Expect(rig.Start().Update(orders(), ordersPlugin()...)).To(failWith("ERR", "kvolve.enable-plugins yes"))
	})

	It("are refused with the way to mend them, and a mended build loads", func() {
		n := rig.Start(rig.Lazy, rig.Plugins)
		must(n.Conn, "set a:1 x; set a:2 panic")
		faulty := plugin(`if string(in) == "panic" { var p *[]byte; in = *p }; return append(in, '?'), nil`)
		for image, message := range map[string]string{
			"text": "not a Go plugin", rig.Read("/bin/sh"): "kvolve plugin build", rig.Read(server.Built("kvolve.so")): "-buildmode=c-shared",
			faulty[2][:len(faulty[2])/2]: "truncated", string(ofAnotherToolchain([]byte(faulty[2]))): "but KVolve with " + runtime.Version(),
		} {
			Expect(n.Update(pluginSpec("F"), "PLUGIN", "p.so", image)).To(failWith("ERR", message))
		}
		Expect(n.Update(pluginSpec("Absent"), faulty...)).To(failWith("ERR", "no function Absent"))
		Expect(n.Update(pluginSpec("Wrong"), faulty...)).To(failWith("ERR", "wrong signature"))

		n.Install(pluginSpec("F"), faulty...)
		Expect(send(n.Conn, "get a:1; get a:2")).To(HaveExactElements("x?", failWith("NOTMIGRATED", "panic")))
		mended := plugin(`return append(in, '!'), nil`)
		Expect(n.Update(pluginSpec("F"), mended...)).To(failWith("ERR", "REPLACE"))
		n.Install(pluginSpec("F"), append(mended, "REPLACE")...)
		Expect(n.Do("mget", "a:1", "a:2")).To(Equal("[x? panic!]"))
	})

	It("are unpacked into the server's TMPDIR", func() {
		folder := filepath.Join(GinkgoT().TempDir(), "later")
		n := rig.StartWith(server.Options{Config: []string{rig.Plugins}, Launcher: []string{"env", "TMPDIR=" + folder}})
		Expect(n.Update(orders(), ordersPlugin()...)).To(failWith("ERR", folder, "set TMPDIR"))
		Expect(os.Mkdir(folder, 0o700)).To(Succeed())
		n.Install(orders(), ordersPlugin()...)
	})

	It("fail a key when they hang, and the server goes on", func() {
		n := rig.Start(rig.Lazy, rig.Plugins, "kvolve.transform-timeout-ms 300")
		must(n.Conn, "set a:1 hang; set a:2 x")
		n.Install(pluginSpec("F"), plugin(`if string(in) == "hang" { select {} }; return append(in, '!'), nil`)...)
		Expect(send(n.Conn, "get a:1; config set kvolve.transform-timeout-ms 50000; get a:2")).
			To(HaveExactElements(failWith("NOTMIGRATED", "timed out"), "OK", "x!"))
	})

	It("may keep a key's name, also on the old view", func() {
		n := rig.Start(rig.Lazy, rig.Plugins)
		remembers := pluginWith("var first string", `if first == "" { first = key }; return []byte(first), nil`)
		n.Install(rolling(update("a:", 0, 1, "up: [{plugin: p.so, func: F}], down: [{plugin: p.so, func: F}]")), remembers...)
		first := "a:" + strings.Repeat("x", 200)
		n.Must("set", first, "value")
		for i := range 20 {
			n.Must("set", "b:"+strconv.Itoa(i), strings.Repeat("y", len(first)))
		}
		Expect(send(n.Conn, "set a:2 value; get a:2")).To(HaveExactElements("OK", first))
	})

	It("do not load from an RDB file or a primary unless they are enabled", func() {
		n := rig.Start(rig.Lazy, rig.Plugins)
		n.Fill("order:", 3, oldOrder)
		n.Must("set", "other", "x")
		replica := n.Replica()
		n.Install(orders(), ordersPlugin()...)
		n.Must("get", "order:0")
		n.Must("save")
		replica.CatchUp(n)
		Expect(send(replica.Conn, "get order:0; get other; get order:1")).To(HaveExactElements(newOrder, "x", failWith("NOTMIGRATED", "plugins are off")))
		n.Sweep()
		replica.CatchUp(n)
		Expect(replica.Do("get", "order:1")).To(Equal(newOrder))

		n.Config = []string{rig.Lazy}
		n.Restart()
		Expect(send(n.Conn, "get order:0; get order:1")).To(HaveExactElements(newOrder, failWith("NOTMIGRATED", "plugins are off")))
	})

	It("that an upgrade has made unloadable lose no data, and REPLACE mends them", func() {
		n := rig.Start(rig.Lazy, rig.Plugins, rig.AOF)
		n.Fill("order:", 3, oldOrder)
		n.Install(orders(), ordersPlugin()...)
		n.Must("get", "order:0")
		n.Down()
		editLastAOF(n, func(aof []byte) []byte {
			// The catalog names a plugin by its hash, so that has to follow.
			image := []byte(ordersPlugin()[2])
			before, after := sha256.Sum256(image), sha256.Sum256(ofAnotherToolchain(image))
			return bytes.ReplaceAll(ofAnotherToolchain(aof), before[:], after[:])
		})
		n.Up()
		Eventually(n.Log).Should(And(ContainSubstring("cannot run here"), ContainSubstring("REPLACE")))
		Expect(send(n.Conn, "dbsize; get order:0; get order:1")).To(HaveExactElements("3", newOrder, failWith("NOTMIGRATED", "built with go0")))
		n.Install(orders(), append(ordersPlugin(), "REPLACE")...)
		n.Sweep()
		Expect(n.Do("mget", "order:0", "order:1", "order:2")).To(Equal("[" + strings.Repeat(newOrder+" ", 2) + newOrder + "]"))
	})
})
