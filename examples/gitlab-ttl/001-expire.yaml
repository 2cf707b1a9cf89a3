# yaml-language-server: $schema=../../docs/spec.schema.json
# GitLab's pipeline status cache was written without a TTL, and nobody reads the old keys.
# There is no down: nothing records which keys had no expiry.
updates:
  - prefix: "cache:project:"
    from: 0
    to: 1
    compatible: true
    up:
      - match: "*:pipeline_status"
        ttl: 8h
examples:
  - key: "cache:project:31:pipeline_status"
    type: hash
    before: {status: success, ref: main}
    after: {status: success, ref: main}
