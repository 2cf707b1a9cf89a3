package cli_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gexec"

	"kvolve/tests/rig"
	"kvolve/tests/server"
)

const password = "hunter2"

var keepsSecret = Not(ContainSubstring(password))

// writeCertificate makes one that is its own authority, for both ends.
func writeCertificate(sh shell) {
	GinkgoHelper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Expect(err).NotTo(HaveOccurred())
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true}
	template.Subject.CommonName = "test"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Expect(err).NotTo(HaveOccurred())
	private, err := x509.MarshalPKCS8PrivateKey(key)
	Expect(err).NotTo(HaveOccurred())
	sh.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	sh.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

func servesTLS(sh shell, port int) string {
	return fmt.Sprintf("tls-port %d\ntls-cert-file %s\ntls-key-file %s\ntls-ca-cert-file %[2]s", port, sh.path("cert.pem"), sh.path("key.pem"))
}

var _ = Describe("connecting", func() {
	It("says what to do about a server that is down, has no module, or is a replica", func() {
		plain, primary := rig.StartPlain(), rig.Start()
		Expect(shellAt(plain).fails("status")).To(says("loadmodule"))
		Expect(shellAt(primary.Replica()).specs(increment).fails("apply", "m")).To(says("is a replica", primary.Addr()))
		plain.Down()
		Expect(shellAt(plain).fails("status")).To(says("cannot reach "+plain.Addr()+": connection refused", "--url"))
		Expect(shellAt(plain).json(1, "failures").at("error")).To(says("cannot reach"))
	})

	It("takes a Unix socket, and an application's URL", func() {
		sh := newShell().specs(increment)
		node := rig.Start("unixsocket " + sh.path("s"))
		sh.ok("status", "--url", "unix://"+sh.path("s"))
		sh.ok("apply", "m", "--wait", "--url", "redis://"+node.Addr()+"/5?protocol=2&client_name=kvolve:n:%400")
	})

	It("logs in as an ACL user", func() {
		node := rig.Start("user deploy on >" + password + " ~n:* +info +scan +kvolve.status +kvolve.update")
		node.Must("set", "n:a", one)
		node.Must("config", "set", "requirepass", "other")
		sh := shellAt(node).specs(increment)
		Expect(sh.fails("status")).To(says("wants a password", "KVOLVE_PASSWORD"))
		Expect(sh.with("KVOLVE_PASSWORD", password).fails("status")).To(And(says("WRONGPASS"), keepsSecret))
		sh.with("KVOLVE_PASSWORD", "other").ok("status")
		sh.with("KVOLVE_PASSWORD", password).ok("apply", "m", "--wait", "--url", "redis://deploy@"+node.Addr())
		Expect(sh.fails("failures", "--url", "redis://deploy:"+password+"@"+node.Addr())).To(And(says("NOPERM", "ACL SETUSER"), keepsSecret))
	})

	It("never prints a password", func() {
		node := rig.StartPlain(`rename-command auth ""`, `rename-command hello ""`)
		sh, url := newShell(), "redis://u:"+password+"@"+node.Addr()
		Expect(sh.with("KVOLVE_URL", url).ok("status", "--help")).To(keepsSecret)
		Expect(sh.with("KVOLVE_URL", url).fails("status", "--json")).To(keepsSecret)
		Expect(sh.run(2, "check", url, "--json")).To(keepsSecret)
		Expect(sh.run(2, "failures", url)).To(keepsSecret)
		Expect(sh.run(2, "status", "-url="+url)).To(keepsSecret)
		for _, bad := range []string{url + "x", url + "/x", "redis://u:" + password + "%@" + node.Addr(), "redis://" + node.Addr() + "#" + password + "@x"} {
			Expect(sh.with("KVOLVE_URL", bad).run(2, "status")).To(And(says("percent-encode"), keepsSecret))
		}
	})

	It("speaks TLS, with a client certificate", func() {
		sh, port := newShell().specs(increment), server.FreePort()
		writeCertificate(sh)
		rig.Start(servesTLS(sh, port))
		Expect(sh.fails("status", "--url", fmt.Sprint("redis://127.0.0.1:", port))).To(says("use rediss://"))
		sh = sh.with("KVOLVE_URL", fmt.Sprint("rediss://127.0.0.1:", port))
		Expect(sh.fails("status")).To(says("--cacert"))
		Expect(sh.fails("status", "--cacert", "cert.pem")).To(says("--cert and --key"))
		sh.ok("apply", "m", "--cacert", "cert.pem", "--cert", "cert.pem", "--key", "key.pem")
	})

	It("reaches every shard of a cluster by TLS, by IP if the certificate lacks its hostname", func() {
		sh := newShell().specs(increment)
		writeCertificate(sh)
		var port int
		var shards []*rig.Node
		for range 2 {
			port = server.FreePort()
			shards = append(shards, rig.Start(rig.Clustered, "tls-cluster yes", servesTLS(sh, port),
				"cluster-announce-hostname localhost", "cluster-preferred-endpoint-type hostname"))
		}
		fill(rig.FormCluster(shards, nil), one)
		Expect(sh.ok("apply", "m", "--wait", "--url", fmt.Sprint("rediss://127.0.0.1:", port),
			"--cacert", "cert.pem", "--cert", "cert.pem", "--key", "key.pem")).To(says("on 2 of 2 primaries"))
		for _, shard := range shards {
			Expect(shard.Count("kvolve_migrated_keys")).To(Equal(1))
		}
	})
})

var _ = Describe("Sentinel", func() {
	It("leads to the primary, also across a failover", func() {
		primary := rig.Start(rig.Lazy)
		primary.Fill("n:", 100, one)
		replica := primary.Replica(rig.Eager)
		sentinel := rig.StartSentinel(primary, 1)
		Eventually(sentinel.Do).WithArguments("sentinel", "replicas", "main").Should(ContainSubstring("master-link-status:ok"))
		session := startWaiting(shellAt(sentinel).specs(increment))
		replica.CatchUp(primary)
		primary.Crash()
		Eventually(session).Should(gexec.Exit(0))
		Expect(replica.Connect().Pending()).To(BeZero())
	})

	It("may watch several primaries, and have a password of its own", func() {
		primary, other := rig.Start("user deploy on >"+password+" ~* +@all"), rig.StartPlain()
		sentinel := rig.StartSentinel(primary, 1)
		sentinel.Must("sentinel", "monitor", "other", "127.0.0.1", fmt.Sprint(other.Port), "1")
		sh := newShell().with("KVOLVE_URL", "redis://deploy:"+password+"@"+sentinel.Addr())
		Expect(sh.fails("status")).To(says("watches main, other", "--sentinel-primary"))
		sentinel.Must("acl", "setuser", "default", ">its-own")
		Expect(sh.fails("status", "--sentinel-primary", "main")).To(says("WRONGPASS"))
		sh.with("KVOLVE_SENTINEL_PASSWORD", "its-own").ok("status", "--sentinel-primary", "main")
	})
})
