# Build from the repository's root: docker build --file ops/Dockerfile --tag sra-relayer .

FROM rust:1.95.0-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo install --locked --path . --root /out

# The chain and the traders of Compose's demo profile.
FROM node:20.19.5-bookworm-slim AS demo-chain
COPY --chown=1000:1000 tests/chain /demo/tests/chain
COPY ops/demo/chain.js /demo/ops/demo/
USER 1000:1000
WORKDIR /demo
RUN npm --prefix tests/chain ci --include=dev && sh tests/chain/fetch-extra.sh && node tests/chain/build.js

FROM debian:12.12-slim AS relayer
# Debian removes superseded package versions, so a pin would break the build at the next security fix.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl libssl3 zlib1g \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner=10001 --group=10001 /var/lib/sra-relayer
COPY --from=build /out/bin/sra-relayer /usr/local/bin/
USER 10001:10001
ENV SRA_LISTEN=0.0.0.0:3000 SRA_METRICS_LISTEN=0.0.0.0:9464 SRA_DATA_DIR=/var/lib/sra-relayer
VOLUME /var/lib/sra-relayer
EXPOSE 3000 9464
ENTRYPOINT ["sra-relayer"]
CMD ["serve"]
