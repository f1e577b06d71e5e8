# Publishes the images and the chart for a tag such as v0.1.0. docs/development.md lists the settings it needs.
name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yaml

  publish:
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions:
      contents: read
      packages: write
    env:
      PREFIX: ${{ vars.REGISTRY_PREFIX }}
    steps:
      - uses: actions/checkout@v5
      - name: Check the version and the registry
        run: |
          version=${GITHUB_REF_NAME#v}
          [ "$version" = "$(jq -r .version package.json)" ] || { echo "::error::the tag is not package.json's version"; exit 1; }
          [ -n "$PREFIX" ] || { echo "::error::set the repository variable REGISTRY_PREFIX to HOST/PATH"; exit 1; }
          echo "VERSION=$version" >>"$GITHUB_ENV"
          echo "REGISTRY=${PREFIX%%/*}" >>"$GITHUB_ENV"
      # The agent's image installs a package, so its arm64 build needs emulation.
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: azure/setup-helm@v4
        with:
          version: v4.3.2
      # Helm reads Docker's credentials too.
      - uses: docker/login-action@v3
        with:
          registry: ${{ env.REGISTRY }}
          username: ${{ vars.REGISTRY_USER || github.actor }}
          password: ${{ secrets.REGISTRY_PASSWORD || github.token }}
      - name: Push the images
        run: |
          for program in webhook sidecar; do
            docker buildx build --push --platform linux/amd64,linux/arm64 --file "Dockerfile.$program" \
              --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
              --tag "$PREFIX/tailcar-$program:$VERSION" .
          done
          docker buildx build --push --platform linux/amd64,linux/arm64 --file Dockerfile.sidecar --target agent \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --tag "$PREFIX/tailcar-agent:$VERSION" .
      - name: Push the chart, with those images as its defaults
        run: |
          sed -i "s|repository: tailcar-|repository: $PREFIX/tailcar-|" manifests/chart/values.yaml
          helm package manifests/chart --version "$VERSION" --app-version "$VERSION"
          helm push "tailcar-$VERSION.tgz" "oci://$PREFIX/charts"
