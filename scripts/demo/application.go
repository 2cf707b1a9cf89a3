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
	name     string
	version  int
	orders   ledger
	requests atomic.Int64
	// handovers counts its reads of what the other release wrote.
	handovers atomic.Int64
}

func newApplication(addr, name string, version int, orders ledger) *application {
	declare := func(ctx context.Context, conn *redis.Conn) error {
		return conn.Do(ctx, "KVOLVE.CONNECT", "order:", version).Err()
	}
	// Without retries, no failure goes unseen.
	client := redis.NewClient(&redis.Options{Addr: addr, OnConnect: declare, MaxRetries: -1})
	return &application{Client: client, name: name, version: version, orders: orders}
}

// repriceAny leaves order 0 for display.
func (a *application) repriceAny(ctx context.Context) error {
	return a.reprice(ctx, a.orders[1+rand.IntN(len(a.orders)-1)])
}

// reprice reads an order and writes it back a cent dearer.
func (a *application) reprice(ctx context.Context, o *order) error {
	o.Lock()
	defer o.Unlock()
	if _, err := a.read(ctx, o); err != nil {
		return err
	}
	if o.writer != nil && o.writer != a {
		a.handovers.Add(1)
	}
	o.cents, o.writer = o.cents+1, a
	a.requests.Add(2)
	return a.Set(ctx, o.key(), o.text(a.version), 0).Err()
}

func (a *application) read(ctx context.Context, o *order) (string, error) {
	text, err := a.Get(ctx, o.key()).Result()
	if err != nil {
		return "", err
	}
	return text, o.check(a.version, text)
}
