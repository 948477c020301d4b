# A whole local cloud: `docker compose up`. docs/deploy.md has the variables, which may stand in a file named .env.

x-image: &image
  image: ${FLETCH_IMAGE:-fletch:local}
  pull_policy: never
  init: true
  read_only: true
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *image
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 25s
  depends_on:
    setup: { condition: service_completed_successfully }
    postgres: { condition: service_healthy }
  environment: &environment
    FLETCH_ADDRESS: ${FLETCH_ADDRESS:-127.0.0.1}
    FLETCH_PEER_HOSTS: "{service}"
    FLETCH_CERTS: /keys
    # This database has no TLS and no published port. Only the containers of this file reach it.
    FLETCH_DATABASE_URL: postgres://fletch@postgres/fletch?sslmode=disable
    FLETCH_DATABASE_PASSWORD_FILE: /database/password
    FLETCH_TUNNEL_PORTS: 8000-8019
    # These get through where they are set.
    FLETCH_ALLOW_ORIGIN:
    FLETCH_ALLOW_PLAIN_HTTP:
    FLETCH_CLOCK_TOLERANCE:
    FLETCH_DELIVERY_TIMEOUT:
    FLETCH_EVENT_MEMORY:
    FLETCH_EVENT_QUEUE:
    FLETCH_EVENT_RETENTION:
    FLETCH_FLEXIBLE_STORE:
    FLETCH_GATEWAY_MANDATORY:
    FLETCH_HEALTH_EVERY:
    FLETCH_IDENTITY_TOKENS:
    FLETCH_BRIDGE:
    FLETCH_TRUST_CLAIMED_METADATA:
    FLETCH_LARGEST_EVENT:
    FLETCH_LOG:
    FLETCH_LOG_FORMAT:
    FLETCH_MANAGEMENT_POLICY:
    FLETCH_MANAGEMENT_WHITELIST:
    FLETCH_MEMBERS_ONLY:
    FLETCH_ROLLOUT:
    FLETCH_SLOW_REQUEST:
    FLETCH_TOKEN_LIFETIME:
    FLETCH_ENDLESS_TOKENS_FOR:

x-health: &health
  interval: 3s
  timeout: 10s
  retries: 5
  start_period: 2m

x-password: &password database-password:/database:ro

# The data folder records that the cloud has had a database, so that no service starts on an emptied one.
x-data: &data data:/data

services:
  service-registry:
    <<: *service
    command: serve service-registry
    healthcheck: { <<: *health, test: [CMD, fletch, ready, service-registry] }
    volumes: ["service-registry-keys:/keys:ro", *password, *data]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8443:8443"]

  authorization-control:
    <<: *service
    command: serve authorization-control
    healthcheck: { <<: *health, test: [CMD, fletch, ready, authorization-control] }
    volumes: ["authorization-control-keys:/keys:ro", *password, *data]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8445:8445"]

  # Clients reach these two through port 8445. They publish none, so `--scale` works on them.
  token-generation:
    <<: *service
    command: serve token-generation
    healthcheck: { <<: *health, test: [CMD, fletch, ready, token-generation] }
    volumes: ["token-generation-keys:/keys:ro", *password, *data]

  subscription-check:
    <<: *service
    command: serve subscription-check
    healthcheck: { <<: *health, test: [CMD, fletch, ready, subscription-check] }
    volumes: ["subscription-check-keys:/keys:ro", *password, *data]

  # With ORCHESTRATION_HOST_PORT=0 each replica gets free ports of the host, and leaves the standard ones to HAProxy.
  orchestration:
    <<: *service
    command: serve orchestration
    healthcheck: { <<: *health, test: [CMD, fletch, ready, orchestration] }
    volumes: ["orchestration-keys:/keys:ro", *password, *data]
    ports:
      - "${FLETCH_BIND:-127.0.0.1}:${ORCHESTRATION_HOST_PORT:-8441}:8441"
      - "${FLETCH_BIND:-127.0.0.1}:${ORCHESTRATION_HOST_PORT:-8465}:8465"

  # For `--scale orchestration=3`. It needs ORCHESTRATION_HOST_PORT=0, and its profile in COMPOSE_PROFILES.
  haproxy:
    image: ${HAPROXY_IMAGE:-haproxy:3.2}
    profiles: [haproxy]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    # The image's own signal would wait for every idle connection to end.
    stop_signal: SIGTERM
    depends_on: [orchestration]
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8441:8441", "${FLETCH_BIND:-127.0.0.1}:8465:8465"]

  # It needs FLETCH_IDENTITY_TOKENS=true, and its profile in COMPOSE_PROFILES.
  authentication:
    <<: *service
    profiles: [identity-tokens]
    command: serve authentication
    environment:
      <<: *environment
      FLETCH_OPERATOR_PASSWORD:
    healthcheck: { <<: *health, test: [CMD, fletch, ready, authentication] }
    volumes: ["authentication-keys:/keys:ro", *password, *data]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8444:8444"]

  event-handler:
    <<: *service
    command: serve event-handler
    healthcheck: { <<: *health, test: [CMD, fletch, ready, event-handler] }
    volumes: ["event-handler-keys:/keys:ro", *password, *data]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8455:8455"]

  gatekeeper:
    <<: *service
    command: serve gatekeeper
    healthcheck: { <<: *health, test: [CMD, fletch, ready, gatekeeper] }
    volumes: ["gatekeeper-keys:/keys:ro", *password, *data]
    ports: ["${FLETCH_BIND:-127.0.0.1}:8449:8449"]

  # The second port is for the gateways of neighbours, and the range is FLETCH_TUNNEL_PORTS.
  gateway:
    <<: *service
    command: serve gateway
    healthcheck: { <<: *health, test: [CMD, fletch, ready, gateway] }
    volumes: ["gateway-keys:/keys:ro", *password, *data]
    ports:
      - "${FLETCH_BIND:-127.0.0.1}:8453:8453"
      - "${FLETCH_BIND:-127.0.0.1}:8454:8454"
      - "${FLETCH_BIND:-127.0.0.1}:8000-8019:8000-8019"

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17-bookworm}
    restart: unless-stopped
    depends_on:
      setup: { condition: service_completed_successfully }
    environment:
      # The images of PostgreSQL 18 and later have another default, which is outside the volume.
      PGDATA: /var/lib/postgresql/data
      POSTGRES_USER: fletch
      POSTGRES_PASSWORD_FILE: /database/password
    # Over TCP, because the server that sets up a new database listens on its socket only.
    healthcheck: { <<: *health, test: [CMD, pg_isready, --host=127.0.0.1, --username=fletch] }
    volumes: ["database:/var/lib/postgresql/data", *password]

  # Makes what is missing of the certificates and the password, deals each service its key, and ends.
  # It is root so that it can leave certs/ to that folder's owner, and the rest to the services' user.
  setup:
    <<: *image
    build:
      context: .
      dockerfile: deploy/Dockerfile
      # Compose 1 would replace the Dockerfile's defaults with empty values.
      args:
        RUST_IMAGE: ${RUST_IMAGE:-rust:1.95-bookworm}
        BASE_IMAGE: ${BASE_IMAGE:-debian:bookworm-slim}
        BUILD_PROFILE: ${BUILD_PROFILE:-dist}
    user: root
    network_mode: none
    environment: [FLETCH_ADDRESS, FLETCH_CLOUD, FLETCH_OPERATOR, FLETCH_IDENTITY_TOKENS]
    entrypoint:
      - sh
      - -ec
      - |
        fletch secrets folders /keys --certs /certs
        [ -s /database/password ] || (umask 077; head -c 24 /dev/urandom | base64 > /database/password; sync)
        chown -R --reference=/certs /certs
        chown -R fletch: /keys/* /database
    volumes:
      - ./certs:/certs
      - database-password:/database
      - service-registry-keys:/keys/service-registry
      - authorization-control-keys:/keys/authorization-control
      - token-generation-keys:/keys/token-generation
      - subscription-check-keys:/keys/subscription-check
      - orchestration-keys:/keys/orchestration
      - authentication-keys:/keys/authentication
      - event-handler-keys:/keys/event-handler
      - gatekeeper-keys:/keys/gatekeeper
      - gateway-keys:/keys/gateway

  # The operator's command, run as the owner of certs/: `docker compose run --rm fletch demo`.
  fletch:
    <<: *image
    profiles: [operator]
    user: root
    environment:
      FLETCH_ADDRESS:
      FLETCH_DATA: /tmp
      FLETCH_CERTS: certs
      FLETCH_PEER_HOSTS: "{service}"
    entrypoint:
      - sh
      - -c
      - exec setpriv --reuid $$(stat -c %u certs) --regid $$(stat -c %g certs) --clear-groups fletch "$$@"
      - fletch
    tmpfs: [/tmp]
    volumes: ["./certs:/certs"]

volumes:
  data:
  database:
  database-password:
  service-registry-keys:
  authorization-control-keys:
  token-generation-keys:
  subscription-check-keys:
  orchestration-keys:
  authentication-keys:
  event-handler-keys:
  gatekeeper-keys:
  gateway-keys:
