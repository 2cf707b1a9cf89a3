# yaml-language-server: $schema=../../docs/spec.schema.json
# Sidekiq leaves the namespace "town:" while old and new workers share the same queues.
# Old processes need no change. New ones drop the namespace and declare `id: "kvolve:@1"`.
# Complete the update once the last old process has stopped.
rolling: true
updates:
  - prefix: "town:"
    from: 0
    to: 1
    rename: ""
examples:
  - key: "town:queue:mail"
    type: list
    before: ['{"jid":"a"}']
    after: ['{"jid":"a"}']
