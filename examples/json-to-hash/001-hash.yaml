# yaml-language-server: $schema=../../docs/spec.schema.json
# A JSON string becomes a hash, so that HINCRBY can count its tries. Its TTL stays.
updates:
  - prefix: "run:"
    from: 0
    to: 1
    up:
      - jq: fromjson
        as: hash
    down:
      - jq: 'if has("tries") then .tries |= tonumber end | tojson'
        as: string
examples:
  - key: "run:7"
    before: '{"state":"queued","tries":2}'
    after: {state: queued, tries: 2}
