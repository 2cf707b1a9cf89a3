package main

import (
	"strings"

	"kvolve/scripts/bench/client"
)

const (
	orderKeys   = 200_000
	orderPrefix = "order:"
	orderItem   = `{"product":"Cookies","price":19.99}`
)

// order is the paper's purchase order, with its one item repeated.
func order(items int) string {
	return `{"_id":"4BD8AE97C47016442AF4A580","customerid":99999,"name":"Foo Sushi Inc","since":"12/12/2012",` +
		`"order":{"orderid":"UXWE-122012","orderdate":"12/12/2001","orderItems":[` +
		strings.Repeat(orderItem+",", items-1) + orderItem + `]}}`
}

const discountScript = `
for _, key in ipairs(redis.call('KEYS', 'order:*')) do
  local document = cjson.decode(redis.call('GET', key))
  for _, item in ipairs(document.order.orderItems) do
    item.fullPrice = item.price
    item.discountedPrice = (math.floor(item.price * 100 + 0.5) - 300) / 100
    item.price = nil
  end
  redis.call('SET', key, cjson.encode(document), 'KEEPTTL')
end`

func discountByJSON() update { return example("orders-json/001-discount.yaml") }

func discountByPlugin() update { return example("orders-plugin/001-discount.yaml").withPlugin() }

func (l *lab) ordersByJSON() migration { return l.discount("json", discountByJSON(), 2) }

func (l *lab) ordersByPlugin() migration { return l.discount("plugin", discountByPlugin(), 1) }

func (l *lab) discount(name string, u update, allowance float64) migration {
	document := order(1)
	return migration{
		name: name, update: u, script: discountScript, allowance: allowance,
		data: generated("orders", l.scaled(orderKeys), func(s *client.Stream, i int) { s.Add("SET", numbered(orderPrefix, i), document) }),
		read: func(s *client.Stream, i int, _ bool) { s.Add("GET", numbered(orderPrefix, i)) },
		done: func(n *node) bool {
			return strings.Contains(n.do("GET", numbered(orderPrefix, 0)), `"discountedPrice":16.99`)
		},
	}
}
