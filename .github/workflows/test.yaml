name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  unit:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    strategy:
      matrix:
        node: [20, 24]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm run lint
      - run: npm run typecheck
      - run: npm test

  e2e:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      TAILCAR_KIND: tailcar
      TAILCAR_KUBECONFIG: ${{ github.workspace }}/../kind.kubeconfig
    steps:
      - uses: actions/checkout@v5
        with:
          # The upgrade test builds the last release from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          cache: npm
      # Go, Java and Maven are for the backends that some tests run on loopback.
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      - uses: actions/cache@v4
        with:
          path: ~/.cache/tailcar/tools
          key: tools-${{ hashFiles('test/cluster/tools/**') }}
      - uses: azure/setup-helm@v4
        with:
          version: v4.3.2
      - uses: helm/kind-action@v1
        with:
          cluster_name: ${{ env.TAILCAR_KIND }}
      - run: kind get kubeconfig --name "$TAILCAR_KIND" >"$TAILCAR_KUBECONFIG"
      - name: Install the programs that .ci/run does
        run: |
          read -ra packages < <(sed -n 's/^packages=(\(.*\))$/\1/p' .ci/run)
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends "${packages[@]}"
      - run: npm ci
      - run: npm run test:e2e
      - if: failure()
        run: kind export logs --name "$TAILCAR_KIND" "$RUNNER_TEMP/kind-logs"
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: kind-logs
          path: ${{ runner.temp }}/kind-logs
