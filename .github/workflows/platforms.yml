# The wheel on each system, with tests that need no system library. .ci/run has the rest.
name: platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, windows-2025, macos-15]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the recordings' bytes as they are
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install the wheel, and remove the source so that nothing imports it
        run: |
          python -m pip wheel --no-deps --wheel-dir dist .
          python -m pip install --only-binary :all: dist/*.whl
          rm -r sdrlora
      - name: Decode a recording
        run: sdrlora decode 'captures/hel*.sigmf-meta' | grep 'Hello, LoRa!'
      - name: Install what the tests use
        run: python -m pip install aprslib hypothesis meshtastic pycryptodome pytest pytest-xdist
      - name: Test
        run: >-
          python -m pytest -n auto
          tests/phy tests/protocols tests/receiver tests/scanning
          tests/test_bandwidths.py tests/test_platforms.py tests/test_transmitter.py
