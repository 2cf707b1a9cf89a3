# yaml-language-server: $schema=../../docs/spec.schema.json
# redisfs 0.5 to 0.7: directories move under skx:DIR:, and file contents are compressed.
updates:
  - prefix: "skx:/"
    from: 0
    to: 1
    rename: "skx:DIR:/"
  - prefix: "skx:INODE:"
    from: 0
    to: 1
    up:
      - match: "*:DATA"
        jq: zlib
    down:
      - match: "*:DATA"
        jq: unzlib
examples:
  - key: "skx:/docs"
    type: set
    before: ["9"]
    after: ["9"]
  - key: "skx:INODE:9:NAME"
    before: notes.txt
    after: notes.txt
