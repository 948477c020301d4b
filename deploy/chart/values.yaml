# Required: the host name or IP address at which clients reach the cloud. The registry advertises it, and
# `fletch secrets kubernetes --address` makes the certificates cover it.
address: ""

# Build deploy/Dockerfile, and push it where the cluster can pull.
image:
  name: fletch:local
  pullPolicy: IfNotPresent
  pullSecrets: []

database:
  host: ""
  port: 5432
  name: fletch
  user: fletch
  # The Secret with the key `password` and, if the server is verified, its issuer's certificate as `ca.pem`.
  # By default it is named RELEASE-database.
  secret: ""
  # As in libpq.
  sslMode: verify-full
  # One PostgreSQL pod without TLS, backup or failover, in place of the host above.
  trial:
    enabled: false
    image: postgres:17-bookworm
    storage: 1Gi

# The one Service through which clients reach all public ports. It passes TCP on, and so leaves their TLS unbroken.
entry:
  type: ClusterIP
  annotations: {}

networkPolicy:
  enabled: true
  # Who may reach the public ports, as a policy's `from` list. Empty means anybody.
  clients: []
  # Who may read the metrics. Empty means nobody; the kubelet's probes are not subject to policies.
  monitoring:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# Each service has these values, unless it has its own below.
defaults:
  enabled: true
  # Whether clients call it, and not only other services.
  public: false
  # Whether it connects to addresses that users registered, as a ping does.
  callsOut: false
  minReplicas: 2
  # Each replica holds up to five connections to the database; authorization-control up to eight, event-handler nine.
  maxReplicas: 4
  targetCpuPercent: 75
  # With Recreate, an upgrade stops the old pod before it starts the new one.
  strategy: RollingUpdate
  # docs/performance.md has the measurements behind these figures. The limit has room for the most connections.
  resources:
    requests: { cpu: 100m, memory: 64Mi }
    limits: { memory: 2Gi }
  # Any setting of `fletch serve --help`, such as FLETCH_TOKEN_LIFETIME.
  env:
    FLETCH_WORKERS: "2"
    FLETCH_DRAIN_DELAY: 10s
    FLETCH_CONNECTION_LIFETIME: 1m
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []

# Probes and metrics are on the first port plus 50.
services:
  service-registry:
    ports: [8443]
    public: true
    callsOut: true
  authorization-control:
    ports: [8445]
    public: true
  # Enabling it gives every service --identity-tokens. Sysop's first password is `password` in the Secret RELEASE-operator.
  authentication:
    enabled: false
    ports: [8444]
    public: true
    # Two password hashes take 92 MiB.
    resources:
      requests: { memory: 128Mi }
  token-generation:
    ports: [8446]
  subscription-check:
    ports: [8447]
  orchestration:
    ports: [8441, 8465]
    public: true
    callsOut: true
  event-handler:
    ports: [8455]
    public: true
    callsOut: true
  gatekeeper:
    ports: [8449]
    public: true
    callsOut: true
  gateway:
    ports: [8453]
    # Further ports: that for the gateways of neighbours, and one for each tunnel of this cloud's consumers.
    tunnels: { linkPort: 8454, firstPort: 8000, lastPort: 8019 }
    public: true
    callsOut: true
    # Its tunnels are in its memory, so there must never be a second.
    minReplicas: 1
    maxReplicas: 1
    strategy: Recreate
