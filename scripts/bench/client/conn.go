package client

import (
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"
)

// patience is how long a server may stay silent.
const patience = 5 * time.Minute

var errSilent = errors.New("the server does not answer")

// Conn is a socket outside Go's poller, whose wake-ups would cost more than a
// command does.
type Conn struct {
	fd     int
	buffer []byte
	sent   int
	counter
}

// Dial connects to a port on loopback.
func Dial(port int) (*Conn, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	timeout := unix.NsecToTimeval(patience.Nanoseconds())
	err = errors.Join(
		unix.Connect(fd, &unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}),
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &timeout))
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &Conn{fd: fd, buffer: make([]byte, 16<<10)}, nil
}

// Close ends the connection.
func (c *Conn) Close() error { return unix.Close(c.fd) }

func (c *Conn) waiting() bool { return c.replies < c.sent }

func (c *Conn) send(s *Stream, first, end int) error {
	c.sent += end - first
	for data := s.requests(first, end); len(data) > 0; {
		n, err := unix.Write(c.fd, data)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		data = data[max(n, 0):]
	}
	return nil
}

// receive reads once, and counts. The bytes are good until the next read.
func (c *Conn) receive() ([]byte, error) {
	n, err := unix.Read(c.fd, c.buffer)
	switch {
	case errors.Is(err, unix.EINTR):
		return nil, nil
	case errors.Is(err, unix.EAGAIN):
		return nil, errSilent
	case err != nil:
		return nil, err
	case n == 0:
		return nil, io.ErrUnexpectedEOF
	}
	return c.buffer[:n], c.feed(c.buffer[:n])
}

// Do runs a command, and returns the text of its reply and the time from the
// first byte sent to the last one received. An array is left for Strings.
func (c *Conn) Do(args ...string) (string, time.Duration, error) {
	var request Stream
	request.Add(args...)
	var reply []byte
	start := time.Now()
	err := c.send(&request, 0, 1)
	for err == nil && c.waiting() {
		var part []byte
		part, err = c.receive()
		reply = append(reply, part...)
	}
	took := time.Since(start)
	if err != nil {
		return "", took, fmt.Errorf("%s: %w", args[0], err)
	}
	return text(string(reply)), took, nil
}
