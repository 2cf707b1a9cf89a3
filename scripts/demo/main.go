// Demo takes the KVolve paper's purchase orders through its pricing update on a real server, while an
// old and a new application both use them. It checks all that it shows, and exits 1 if anything is wrong.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"kvolve/tests/server"
)

func main() {
	logging.Disable()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "\nThe demo failed:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	s, err := server.Start(server.Options{})
	if err != nil {
		return err
	}
	defer s.Remove() //nolint:errcheck // A folder left in TMPDIR does not fail the demo.

	orders := newLedger()
	d := &demo{
		admin:  redis.NewClient(&redis.Options{Addr: s.Addr(), MaxRetries: -1}),
		oldApp: newApplication(s.Addr(), "old", 0, orders),
		newApp: newApplication(s.Addr(), "new", 1, orders),
		orders: orders,
	}
	for _, scene := range []func(context.Context) error{d.load, d.serveOld, d.install, d.serveBoth, d.sweep, d.complete, d.verify} {
		if err := scene(ctx); err != nil {
			return err
		}
	}
	return nil
}
