# yaml-language-server: $schema=../../docs/spec.schema.json
# Sidekiq 8 stores a job's times as whole milliseconds, where 7 had fractional seconds.
# Jobs wait in the lists queue:*, and in the sorted sets schedule, retry and dead.
updates:
  - prefix: "queue:"
    from: 0
    to: 1
    up:
      - type: list
        json: &milliseconds |
          (.created_at, .enqueued_at, .failed_at, .retried_at | numbers) |= (. * 1000 | round)
    down:
      - type: list
        json: &seconds |
          (.created_at, .enqueued_at, .failed_at, .retried_at | numbers) |= . / 1000
  - prefix: "schedule"
    from: 0
    to: 1
    up:
      - {match: schedule, type: zset, json: *milliseconds}
    down:
      - {match: schedule, type: zset, json: *seconds}
  - prefix: "retry"
    from: 0
    to: 1
    up:
      - {match: retry, type: zset, json: *milliseconds}
    down:
      - {match: retry, type: zset, json: *seconds}
  - prefix: "dead"
    from: 0
    to: 1
    up:
      - {match: dead, type: zset, json: *milliseconds}
    down:
      - {match: dead, type: zset, json: *seconds}
examples:
  - key: "queue:mail"
    type: list
    before: ['{"jid":"a","enqueued_at":1700000000.25}']
    after: ['{"jid":"a","enqueued_at":1700000000250}']
  - key: "retry"
    type: zset
    before: {'{"jid":"b","enqueued_at":1700000000.25}': 1700000060.5}
    after: {'{"jid":"b","enqueued_at":1700000000250}': 1700000060.5}
