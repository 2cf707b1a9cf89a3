# yaml-language-server: $schema=../../docs/spec.schema.json
# Amico 1.2 to 2.0: each relation gains a scope, and what exists goes into "default".
# Use this in place of examples/amico, unless that is installed already. A shape takes
# only a name with no scope, so amico:blocked:home:42 stays where it is, even if the
# spec is rolled back and applied again.
updates:
  - prefix: "amico:"
    from: 0
    to: 1
    reshape:
      - {old: "<relation>:<id>", new: "<relation>:default:<id>"}
examples:
  - key: "amico:followers:42"
    type: zset
    before: {"7": 1700000000}
    after: {"7": 1700000000}
