package rig

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"strings"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
)

// Tap begins a full sync as a replica would. The function that it returns gives all that the node has sent by then.
func (n *Node) Tap() func() []byte {
	GinkgoHelper()
	socket, replicas := n.Dial(), strings.Count(n.Do("info", "replication"), "state=online")
	DeferCleanup(socket.Close)
	Expect(io.WriteString(socket, "PSYNC ? -1\r\n")).Error().NotTo(HaveOccurred())
	Eventually(func() int { return strings.Count(n.Do("info", "replication"), "state=online") }).Should(Equal(replicas + 1))
	return func() (stream []byte) {
		const last = "the stream ends"
		n.Must("publish", "tap", last)
		for reader := bufio.NewReader(socket); !bytes.HasSuffix(stream, []byte(last+"\r\n")); {
			line, err := reader.ReadBytes('\n')
			Expect(err).NotTo(HaveOccurred())
			stream = append(stream, line...)
		}
		return stream
	}
}

// Replay makes the node a replica of a socket that sends it what Tap has recorded.
func (n *Node) Replay(stream []byte) {
	GinkgoHelper()
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	Expect(err).NotTo(HaveOccurred())
	defer listener.Close()
	host, port, _ := strings.Cut(listener.Addr().String(), ":")
	n.Must("replicaof", host, port)
	socket, err := listener.Accept()
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(socket.Close)
	answers := map[string][]byte{"PING": []byte("+PONG\r\n"), "REPLCONF": []byte("+OK\r\n"), "PSYNC": stream}
	for lines := bufio.NewScanner(socket); lines.Text() != "PSYNC"; {
		Expect(lines.Scan()).To(BeTrue(), "the replica has hung up")
		Expect(socket.Write(answers[lines.Text()])).Error().NotTo(HaveOccurred())
	}
}
