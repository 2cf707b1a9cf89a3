# yaml-language-server: $schema=../../docs/spec.schema.json
# Sidekiq 7 has no namespaces: keys of every type lose the prefix "town:".
# If both town:queue:mail and queue:mail exist, both are kept and the clash is reported.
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
