name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    # This release's package is Redis 7.0, the oldest server that KVolve supports.
    runs-on: ubuntu-24.04
    timeout-minutes: 55
    steps:
      - uses: actions/checkout@v4
        with:
          # The earlier releases are built from the history.
          fetch-depth: 0
      - uses: actions/setup-go@v5
        with:
          go-version: "1.26"
      - run: .ci/run
        env:
          # The runner can pull the Dockerfile's default bases, and so need not make its own.
          BASES: official
