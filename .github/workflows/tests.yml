name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tox:
    name: ${{ matrix.environment }} on Python ${{ matrix.python }}
    runs-on: ubuntu-latest
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        include:
          - { environment: lint, python: "3.13" }
          - { environment: type, python: "3.11" }
          - { environment: type, python: "3.13" }
          - { environment: py311, python: "3.11" }
          - { environment: py312, python: "3.12" }
          - { environment: py313, python: "3.13" }
          - { environment: oldest, python: "3.11" }
          - { environment: nojit, python: "3.13" }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install the compiler for the Fortran source terms
        run: command -v gfortran || (sudo apt-get update -qq && sudo apt-get install -y -qq gfortran)
      - run: python -m pip install tox
      - run: tox -e ${{ matrix.environment }} --skip-missing-interpreters false
