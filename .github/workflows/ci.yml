name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      # The tests expect Debian 12's ZooKeeper, Curator and kazoo.
      image: node:20-bookworm
      # The tests kill servers, whose processes must be reaped.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      # The checkout belongs to another user than the container's, and a packaging test clones it.
      - run: git config --global --add safe.directory "*"
      - run: .ci/run
