name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Allow the namespaces in which the tests run pcscd
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - name: Run scripts/test and the linters
        run: .ci/run

  install:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: scripts/check-install
      - run: scripts/deb
      - uses: actions/upload-artifact@v4
        with:
          name: deb
          path: target/*.deb
