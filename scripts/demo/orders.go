package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/redis/go-redis/v9"
)

const (
	orderCount    = 100_000
	discountCents = 300
	batchSize     = 1000
)

// order is one of the KVolve paper's purchase orders.
type order struct {
	// The lock keeps the two applications from repricing one order at once.
	sync.Mutex
	id, cents int
	writer    *application
}

func (o *order) key() string { return "order:" + strconv.Itoa(o.id) }

func dollars(cents int) string { return strconv.FormatFloat(float64(cents)/100, 'f', -1, 64) }

// items spells the part that the pricing update changes.
func (o *order) items(version int) string {
	if version == 0 {
		return fmt.Sprintf(`[{"product":"Cookies","price":%s}]`, dollars(o.cents))
	}
	return fmt.Sprintf(`[{"product":"Cookies","discountedPrice":%s,"fullPrice":%s}]`, dollars(o.cents-discountCents), dollars(o.cents))
}

func (o *order) text(version int) string {
	return fmt.Sprintf(`{"_id":"%024X","customerid":%d,"name":"Foo Sushi Inc","since":"12/12/2012",`+
		`"order":{"orderid":"UXWE-122012","orderdate":"12/12/2001","orderItems":%s}}`, o.id, o.id, o.items(version))
}

func (o *order) check(version int, got any) error {
	if want := o.text(version); got != want {
		return fmt.Errorf("%s is wrong:\n  got  %v\n  want %s", o.key(), got, want)
	}
	return nil
}

// ledger is what the server must hold, by order id.
type ledger []*order

func newLedger() ledger {
	orders := make(ledger, orderCount)
	for id := range orders {
		orders[id] = &order{id: id, cents: 1999 + id%5000}
	}
	return orders
}

func (l ledger) store(ctx context.Context, client *redis.Client) error {
	for batch := range slices.Chunk(l, batchSize) {
		var pairs []any
		for _, o := range batch {
			pairs = append(pairs, o.key(), o.text(0))
		}
		if err := client.MSet(ctx, pairs...).Err(); err != nil {
			return err
		}
	}
	return nil
}

// verify compares every order with its new format, byte for byte.
func (l ledger) verify(ctx context.Context, client *redis.Client) error {
	for batch := range slices.Chunk(l, batchSize) {
		var keys []string
		for _, o := range batch {
			keys = append(keys, o.key())
		}
		values, err := client.MGet(ctx, keys...).Result()
		if err != nil {
			return err
		}
		for i, o := range batch {
			if err := o.check(1, values[i]); err != nil {
				return err
			}
		}
	}
	return nil
}
