name: Benchmarks

on:
  schedule:
    - cron: "17 3 * * 1,4" # twice a week, since GitHub drops a cache that is unused for seven days
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: benchmarks

jobs:
  bench:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # some baselines are older commits
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: python -m pip install tox
      - name: Restore the saved runs
        uses: actions/cache/restore@v4
        with:
          path: .benchmarks/*/*.json
          key: benchmarks-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: benchmarks-
      - run: tox -e bench -- --record
      - name: Keep the saved runs for the next time
        if: ${{ !cancelled() }}
        uses: actions/cache/save@v4
        with:
          path: .benchmarks/*/*.json
          key: benchmarks-${{ github.run_id }}-${{ github.run_attempt }}
      - if: ${{ !cancelled() }}
        run: tox -e bench-history
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: benchmark-history
          include-hidden-files: true
          path: |
            .benchmarks/*/*.json
            .benchmarks/history.png
