# Runs the scripts of .ci/run, and checks the dependencies for advisories. Each script installs what it needs.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  # An advisory can appear without a change to Fletch.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The scripts install Debian's packages. scripts/schema-test needs the capabilities to make a network namespace.
    container:
      image: rust:1.95-bookworm
      options: --init --cap-add SYS_ADMIN --cap-add NET_ADMIN --shm-size 1g
    env:
      FLETCH: target/debug/fletch
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - name: Install what the scripts take for granted
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          rustup component add clippy rustfmt
          apt-get update
          apt-get install --yes --no-install-recommends python3-venv
      - uses: Swatinem/rust-cache@v2
      - run: scripts/lint
      - run: scripts/test
      - run: .venv/scripts/bin/python scripts/fault-test --operations 2000 --faults 5
      - run: scripts/schema-test
      - run: scripts/console-test
      - run: scripts/monitoring-test
      - run: scripts/chart-test

  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: scripts/compose-test

  advisories:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: scripts/check-advisories
