// Orders is the KVolve paper's pricing update as a plugin.
//
// It edits the JSON text in place of decoding and encoding it, which is several times as
// quick and keeps the rest of an order as it was spelled.
package main

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
)

const discountCents = 300

// AddDiscount replaces each item's price by fullPrice and discountedPrice.
func AddDiscount(_ string, order []byte) ([]byte, error) {
	return editItems(order, func(item *container) error {
		price := item.get("price")
		amount, err := strconv.ParseFloat(string(price), 64)
		if err != nil {
			return errors.New("an item has no price that is a number")
		}
		discounted, err := json.Marshal((math.Round(amount*100) - discountCents) / 100)
		item.set("discountedPrice", discounted)
		item.set("fullPrice", price)
		item.remove("price")
		return err
	})
}

// RemoveDiscount undoes AddDiscount.
func RemoveDiscount(_ string, order []byte) ([]byte, error) {
	return editItems(order, func(item *container) error {
		price := item.get("fullPrice")
		if price == nil {
			return errors.New("an item has no fullPrice")
		}
		item.set("price", price)
		item.remove("fullPrice")
		item.remove("discountedPrice")
		return nil
	})
}

func editItems(text []byte, edit func(item *container) error) ([]byte, error) {
	if !json.Valid(text) {
		return nil, errors.New("the order is not valid JSON")
	}
	room := make([]child, 5)
	list := member(member(text, "order", room), "orderItems", room)
	items, isArray := split(list, '[', nil)
	if !isArray {
		return nil, errors.New("the order has no list at .order.orderItems")
	}
	for i := range items.children {
		item, isObject := split(items.children[i].value, '{', room)
		if !isObject {
			return nil, errors.New("an item is not an object")
		}
		if err := edit(&item); err != nil {
			return nil, err
		}
		items.children[i].value = item.appendTo(make([]byte, 0, 2*len(items.children[i].value)))
	}
	start := cap(text) - cap(list) // list is a slice of text
	out := append(make([]byte, 0, 2*len(text)), text[:start]...)
	return append(items.appendTo(out), text[start+len(list):]...), nil
}

// main is never called. It lets `go build ./...` pass.
func main() {}
