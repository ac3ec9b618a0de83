name: Docker

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  demo:
    name: The demo on ${{ matrix.distro }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        distro: [jazzy, humble]
    env:
      DISTRO: ${{ matrix.distro }}
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker compose -f docker/compose.yaml build demo
      - name: Run the demo through ros2 launch
        shell: bash
        run: docker compose -f docker/compose.yaml run --rm -T demo 2>&1 | tee demo.log
      # `ros2 launch` ends with status 0 even when a node has died.
      - name: Check its results
        run: |
          test -s out/demo/report.html
          if grep -E 'process has died|Traceback' demo.log; then exit 1; fi
          awk '$2 == "recall" || $2 == "precision" { print; good += $NF > 0.9 } END { exit good != 2 }' demo.log
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: demo-${{ matrix.distro }}
          path: |
            demo.log
            out/demo
