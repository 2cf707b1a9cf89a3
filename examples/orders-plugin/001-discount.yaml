# yaml-language-server: $schema=../../docs/spec.schema.json
# The KVolve paper's purchase orders: price becomes fullPrice and discountedPrice.
# `make` builds orders.so from transformers/plugins/orders and copies it here.
updates:
  - prefix: "order:"
    from: 0
    to: 1
    up:
      - plugin: orders.so
        func: AddDiscount
    down:
      - plugin: orders.so
        func: RemoveDiscount
examples:
  - key: "order:1"
    before: '{"order":{"orderItems":[{"product":"Cookies","price":19.99}]}}'
    after: '{"order":{"orderItems":[{"product":"Cookies","discountedPrice":16.99,"fullPrice":19.99}]}}'
