package main

import (
	"context"
	"math/rand/v2"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// application is one release of a shop. It knows one format, and checks all that it reads.
type application struct {
	*redis.Client
	version int
	// orders belongs to the application while it runs.
	orders   ledger
	requests atomic.Int64
	// unanswered is a write that may or may not have happened.
	unanswered *order
}

func newApplication(addr string, version int, orders ledger) *application {
	declare := func(ctx context.Context, conn *redis.Conn) error {
		return conn.Do(ctx, "KVOLVE.CONNECT", "order:", version).Err()
	}
	return &application{Client: redis.NewClient(&redis.Options{Addr: addr, OnConnect: declare}), version: version, orders: orders}
}

// reprice reads a random order and writes it back a cent dearer. Order 0 is left for display.
func (a *application) reprice(ctx context.Context) error {
	o := a.orders[1+rand.IntN(len(a.orders)-1)]
	if _, err := a.read(ctx, o); err != nil {
		return err
	}
	o.cents++
	if err := a.Set(ctx, o.key(), o.text(a.version), 0).Err(); err != nil {
		a.unanswered = &o
		return err
	}
	a.orders[o.id] = o
	a.requests.Add(2)
	return nil
}

func (a *application) read(ctx context.Context, o order) (string, error) {
	text, err := a.Get(ctx, o.key()).Result()
	if err != nil {
		return "", err
	}
	return text, o.check(a.version, text)
}

// takeOver finds out whether the last write of the previous release happened.
func (a *application) takeOver(ctx context.Context, previous *application) {
	if o := previous.unanswered; o != nil {
		if _, err := a.read(ctx, *o); err == nil {
			a.orders[o.id] = *o
		}
	}
}
