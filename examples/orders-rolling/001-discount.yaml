# yaml-language-server: $schema=../../docs/spec.schema.json
# The KVolve paper's purchase orders: price becomes fullPrice and discountedPrice.
# The discount is taken in whole cents, since 4.1 - 3 is 1.0999999999999996.
# Old and new code both work on the orders until the update is completed.
rolling: true
updates:
  - prefix: "order:"
    from: 0
    to: 1
    up:
      - json: |
          .order.orderItems[] |= (
            . + {fullPrice: .price, discountedPrice: (((.price * 100 | round) - 300) / 100)}
            | del(.price)
          )
    down:
      - json: '.order.orderItems[] |= (.price = .fullPrice | del(.fullPrice, .discountedPrice))'
examples:
  - key: "order:1"
    before: '{"order":{"orderItems":[{"product":"Cookies","price":19.99}]}}'
    after: '{"order":{"orderItems":[{"product":"Cookies","discountedPrice":16.99,"fullPrice":19.99}]}}'
