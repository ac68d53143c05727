# From the repository's root:
#
#   docker build -f deploy/Dockerfile -t tandem .
#   docker run -p 8000:8000 --stop-timeout 600 -v "$PWD/examples/multiply:/etc/tandem:ro" \
#       -v tandem:/var/lib/tandem tandem
#
# The volume keeps the quotas, the sealed tables and their key. Add `seal` to that command to fill it
# beforehand. Replicas must share one key: mount it as a secret, and set ROCKET_SEALING_KEY_FILE.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --features bin --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --user-group tandem \
    && install --directory --owner=tandem --mode=0700 /var/lib/tandem
COPY --from=build /usr/local/bin/tandem_http_server /usr/local/bin/tandem_http_client /usr/local/bin/

USER tandem
WORKDIR /etc/tandem
VOLUME /var/lib/tandem
ENV ROCKET_ADDRESS=0.0.0.0 ROCKET_DATA_DIRECTORY=/var/lib/tandem
EXPOSE 8000
ENTRYPOINT ["tandem_http_server"]
