# One image for every service and for the operator's command. Build it from the project's root:
#   docker build --file deploy/Dockerfile --tag fletch:local .

# The base image's C library must be no older than the Rust image's.
ARG RUST_IMAGE=rust:1.95-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

# The manifests, with an empty source for each target. This stays the same when only Fletch's own code changes.
FROM ${RUST_IMAGE} AS skeleton
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY crates crates
RUN find crates -type f ! -name Cargo.toml ! -name lib.rs ! -name main.rs ! -path '*/benches/*.rs' -delete \
    && find crates -type d -empty -delete \
    && for source in $(find crates -name '*.rs'); do echo 'fn main() {}' > "$source"; done

FROM ${RUST_IMAGE} AS build
# The Cargo profile: `dist` for shipping, or `release`, which builds faster.
ARG BUILD_PROFILE=dist
WORKDIR /src
COPY --from=skeleton /src ./
RUN cargo build --profile "$BUILD_PROFILE" --locked --bin fletch && rm -r crates
COPY crates crates
# Cargo goes by the files' times, and the real sources may be older than what it built from the empty ones.
RUN find crates -type f -exec touch {} + \
    && cargo build --profile "$BUILD_PROFILE" --locked --bin fletch \
    && install --strip "target/$BUILD_PROFILE/fletch" /fletch

FROM ${BASE_IMAGE}
COPY --from=build /fletch /usr/local/bin/fletch
# The public issuers, which are trusted only for a database whose URL has sslrootcert=system.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
RUN groupadd --gid 65532 fletch \
    && useradd --uid 65532 --gid fletch --no-log-init --home-dir /data --shell /usr/sbin/nologin fletch \
    && install --directory --owner fletch --group fletch --mode 700 /data
USER 65532:65532
# With FLETCH_BIND, probes and metrics too can be reached from outside the container.
ENV FLETCH_DATA=/data FLETCH_BIND=0.0.0.0
ENTRYPOINT ["fletch"]
CMD ["--help"]
