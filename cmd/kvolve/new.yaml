# Once this is installed, leave it as it is, and put further changes in a new spec.

# Old and new code run side by side until `kvolve complete`. Without this line, old code is shut out at once.
rolling: true
updates:
  - prefix: {{.Prefix}}  # literal bytes, not a glob
    from: {{.From}}
    to: {{.To}}
    # rename: "new:"    # gives the keys another prefix

    # Steps run in order. `match: GLOB` or `type: hash` narrows one to some keys.
    up:
      - json: '.'  # jq on each JSON document, such as '.name = .title | del(.title)'
      # - jq: '.plan //= "free"'  # jq on the whole value; a hash is an object
      # - {plugin: fix.so, func: Fix}  # a Go function; see `kvolve plugin build`
      # - ttl: 8h  # for keys that have no expiry

    # The steps that undo them. Old code reads through these, and `kvolve rollback` runs them.
    down:
      - json: '.'  # such as '.title = .name | del(.name)'

# A spec whose example fails is not installed. Each also runs backwards.
examples:
  - key: {{.Key}}
    before: '{"title":"Tea"}'
    after: '{"title":"Tea"}'
