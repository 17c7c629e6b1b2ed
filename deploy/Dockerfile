# From the top of the checkout: docker build -f deploy/Dockerfile -t mcx:local .

FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --package mcx \
    && install --strip target/release/mcx /usr/local/bin/mcx

FROM debian:bookworm-slim
RUN install -d -o 10001 -g 10001 -m 0700 /var/lib/mcx && install -d /etc/mcx
COPY --from=build /usr/local/bin/mcx /usr/local/bin/
COPY --chmod=0755 deploy/container/mcx-node deploy/container/mcx-ready /usr/local/bin/
COPY --chmod=0644 deploy/container/mcx.toml /etc/mcx/
USER 10001:10001
WORKDIR /var/lib/mcx
EXPOSE 2855 2856 5060/udp 5060 5061 8443 9090
HEALTHCHECK --interval=5s --timeout=3s --start-period=60s CMD ["mcx-ready", "127.0.0.1", "9090"]
ENTRYPOINT ["mcx", "serve", "--data-dir=.", "--config=/etc/mcx/mcx.toml", "--listen=0.0.0.0"]
