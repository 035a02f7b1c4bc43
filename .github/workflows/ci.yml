# The tests on the systems that `.ci/run` cannot reach, and under Miri.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        # macos-latest is Arm.
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install stable --profile minimal --no-self-update
      - run: cargo +stable test --locked --no-fail-fast
      - run: cargo +stable test --locked --no-fail-fast --no-default-features
      - run: cargo +stable run --locked --release -p soak -- --seconds 60

  miri:
    strategy:
      fail-fast: false
      matrix:
        suite: [channel, foreign, pool, queue, structures, sync]
    runs-on: ubuntu-latest
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v4
      - run: .ci/miri --test ${{ matrix.suite }}
