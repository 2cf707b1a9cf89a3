package client

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// Pool is a set of connections that one thread drives. It spins and never
// sleeps, so that the server does not pay for waking it.
type Pool struct {
	epoll  int
	conns  []*Conn
	events []unix.EpollEvent
}

// NewPool opens connections to a port on loopback.
func NewPool(port, size int) (*Pool, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	p := &Pool{epoll: epoll, events: make([]unix.EpollEvent, size)}
	for range size {
		if err := p.connect(port); err != nil {
			return nil, errors.Join(err, p.Close())
		}
	}
	return p, nil
}

func (p *Pool) connect(port int) error {
	c, err := Dial(port)
	if err != nil {
		return err
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(len(p.conns))}
	p.conns = append(p.conns, c)
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, c.fd, &event)
}

// Close ends all connections.
func (p *Pool) Close() error {
	err := unix.Close(p.epoll)
	for _, c := range p.conns {
		err = errors.Join(err, c.Close())
	}
	return err
}

// Nulls is how many null replies the pool has had.
func (p *Pool) Nulls() (nulls int) {
	for _, c := range p.conns {
		nulls += c.nulls
	}
	return nulls
}

// poll reads what has arrived, and calls back for each connection that had some.
func (p *Pool) poll(deadline time.Time, arrived func(*Conn) error) error {
	n, err := unix.EpollWait(p.epoll, p.events, 0)
	if err != nil && !errors.Is(err, unix.EINTR) {
		return err
	}
	if n == 0 && time.Until(deadline) < 0 {
		return errSilent
	}
	for _, event := range p.events[:max(n, 0)] {
		c := p.conns[event.Fd]
		if _, err := c.receive(); err != nil {
			return err
		}
		if err := arrived(c); err != nil {
			return err
		}
	}
	return nil
}

// Run sends a stream as fast as the server takes it. Each connection sends
// depth requests at once, and the next ones when all are answered.
func (p *Pool) Run(s *Stream, depth int) (err error) {
	next, active := 0, len(p.conns)
	refill := func(c *Conn) error {
		if c.waiting() {
			return nil
		}
		first := next
		if next = min(next+depth, s.Len()); next == first {
			active--
			return nil
		}
		return c.send(s, first, next)
	}
	for _, c := range p.conns {
		err = errors.Join(err, refill(c))
	}
	for deadline := time.Now().Add(patience); err == nil && active > 0; {
		err = p.poll(deadline, refill)
	}
	return err
}

// Pace sends one request in each interval, answered or not, and returns the
// seconds from when each was due to its reply. A client that waited instead
// would see a long stall as one slow request.
func (p *Pool) Pace(s *Stream, interval time.Duration) (latencies []float64, err error) {
	// One connection keeps the replies in order.
	c, start := p.conns[0], time.Now()
	before, deadline := c.replies, start.Add(patience)
	latencies = make([]float64, 0, s.Len())
	late := func(request int) time.Duration { return time.Since(start) - time.Duration(request)*interval }
	record := func(*Conn) error {
		for len(latencies) < c.replies-before {
			latencies = append(latencies, late(len(latencies)).Seconds())
		}
		return nil
	}
	for err == nil && len(latencies) < s.Len() {
		if next := c.sent - before; next < s.Len() && late(next) >= 0 {
			err = c.send(s, next, next+1)
		}
		err = errors.Join(err, p.poll(deadline, record))
	}
	return latencies, err
}
