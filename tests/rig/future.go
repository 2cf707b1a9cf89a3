package rig

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/tests/server"
)

// StartFromTheFuture runs a copy of the server whose version has been changed to a far later one, which it returns.
func StartFromTheFuture(options server.Options) (n *Node, version string) {
	GinkgoHelper()
	path, err := server.Binary()
	Expect(err).NotTo(HaveOccurred())
	executable, launcher := path, `#!/bin/sh
exec '`+path+`' "$@"`
	if script := Read(path); strings.HasPrefix(script, "#!") {
		executable, launcher = regexp.MustCompile(`'([^']+)' "\$@"`).FindStringSubmatch(script)[1], script
	}
	own := StartPlain().Dialect().Version
	version = strings.Repeat("9", len(own)-2) + ".9"
	dir := GinkgoT().TempDir()
	copied := filepath.Join(dir, filepath.Base(executable))
	Expect(os.WriteFile(copied, bytes.ReplaceAll([]byte(Read(executable)), []byte(own), []byte(version)), 0o700)).To(Succeed())
	Expect(os.WriteFile(copied+".sh", []byte(strings.Replace(launcher, "'"+executable+"'", "'"+copied+"'", 1)), 0o700)).To(Succeed())
	options.Executable = copied + ".sh"
	return StartWith(options), version
}
