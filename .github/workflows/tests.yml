name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    container: # .ci/run installs Debian's packages
      image: python:3.11-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*' # the checkout is another account's
      - run: .ci/run

  wheels:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python tools/build_wheels.py
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist/

  systems:
    needs: wheels
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.15"]
        system:
          - { runner: ubuntu-24.04, wheel: manylinux_2_28_x86_64 }
          - { runner: ubuntu-24.04-arm, wheel: manylinux_2_28_aarch64 }
          - { runner: windows-latest, wheel: win_amd64 }
          - { runner: macos-latest, wheel: macosx_11_0_arm64 }
          # pikepdf has no wheel for it, so the tests' needs cannot all be installed.
          - { runner: macos-15-intel, wheel: macosx_11_0_x86_64, extras: heif, tests: tests/transform }
    runs-on: ${{ matrix.system.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist/
      - name: Test the wheel, with the source out of the way
        run: |
          rm -r embedkit containers
          pip install "$(echo dist/*${{ matrix.system.wheel }}.whl)[${{ matrix.system.extras || 'test' }}]"
          pip install pytest pytest-xdist hypothesis colour-science
          embedkit --version | grep "C kernels"
          pytest -n auto ${{ matrix.system.tests }}
      - name: Install from source
        run: |
          pip install --force-reinstall --no-deps dist/*.tar.gz
          embedkit --version | grep "C kernels"
