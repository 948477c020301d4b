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
  # Set this after the first start. A pod then refuses an empty database, which would admit every revoked certificate.
  mustExist: false
  # How many connections the server has for Fletch. The chart refuses replicas that could need more. With 0 it only
  # prints how many they could need, and the trial database has 500.
  maxConnections: 0
  # One PostgreSQL pod without TLS, backup or failover, in place of the host above.
  trial:
    enabled: false
    image: postgres:17-bookworm
    storage: 1Gi
    # PostgreSQL's image would run as root. Set this to null where the platform assigns the ids, as OpenShift does.
    podSecurityContext: { runAsUser: 999, runAsGroup: 999, fsGroup: 999 }

# A CronJob that saves the database with pg_dump. The keys are not in the database: `fletch backup` saves those.
backup:
  enabled: false
  # Required: the name of your PersistentVolumeClaim for the dumps.
  claim: ""
  schedule: "17 2 * * *"
  timeZone: Etc/UTC
  # How many dumps are kept.
  keep: 14
  # A job that has not finished after this long has failed.
  activeDeadlineSeconds: 3600
  # Choose the server's major version. An older pg_dump refuses the server, and a newer one's dump may not restore.
  image: postgres:17-bookworm
  # As for the trial database.
  podSecurityContext: { runAsUser: 999, runAsGroup: 999, fsGroup: 999 }
  resources:
    requests: { cpu: 100m, memory: 64Mi }
    limits: { memory: 512Mi }
  # As for the services below.
  podLabels: {}
  podAnnotations: {}
  serviceAccountName: ""
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# The one Service through which clients reach all public ports. It passes TCP on, and so leaves their TLS unbroken.
entry:
  type: ClusterIP
  annotations: {}
  # The networks that may call a LoadBalancer, such as 10.20.0.0/16. Empty means anybody.
  loadBalancerSourceRanges: []
  # For a LoadBalancer or a NodePort. With Local the pods see their clients' addresses, but a node passes a connection
  # on only to its own pods. So every node that has a pod of the release then needs a pod of each public service.
  externalTrafficPolicy: Cluster
  # SingleStack, PreferDualStack or RequireDualStack.
  ipFamilyPolicy: SingleStack

networkPolicy:
  enabled: true
  # Who may reach the public ports, as a policy's `from` list. Empty means anybody. A client outside the cluster may
  # arrive with a node's address, so limit those with entry.loadBalancerSourceRanges, and not with an ipBlock here.
  clients: []
  # Who may read the metrics. Empty means nobody; the kubelet's probes are not subject to policies.
  monitoring:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# Makes the Prometheus Operator scrape every pod. Each service is a job, named RELEASE-SERVICE.
serviceMonitor:
  enabled: false
  interval: 30s
  # The labels by which your Prometheus selects its ServiceMonitors.
  labels: {}

# Each service has these values, unless it has its own below. Its own maps are merged with these, and its own lists
# replace these.
defaults:
  enabled: true
  # Whether clients call it, and not only other services.
  public: false
  # Whether it connects to addresses that users registered, as a ping or the probe of a member does.
  callsOut: false
  # A fixed number, or `auto` for an autoscaler with the next three values. An autoscaler needs the metrics server.
  replicas: auto
  minReplicas: 2
  maxReplicas: 4
  targetCpuPercent: 75
  # With Recreate, an upgrade stops the old pod before it starts the new one.
  strategy: RollingUpdate
  # How long a new pod has to be ready before an upgrade stops an old one.
  minReadySeconds: 10
  # docs/performance.md has the measurements behind these figures. The limit has room for the most connections.
  resources:
    requests: { cpu: 100m, memory: 64Mi }
    limits: { memory: 2Gi }
  # Any setting of `fletch serve SERVICE --help`, such as FLETCH_TOKEN_LIFETIME. The chart sets FLETCH_ROLLOUT itself.
  env:
    # Every IPv4 and IPv6 address. Nodes that are booted with ipv6.disable=1 need 0.0.0.0.
    FLETCH_BIND: "::"
    FLETCH_WORKERS: "2"
    # The cluster's DNS may name a stopping pod for 30 more seconds. The pod's grace period follows from this delay.
    FLETCH_DRAIN_DELAY: 35s
    FLETCH_CONNECTION_LIFETIME: 1m
    # With true, an application system that is not in the inventory is refused. All services need the same value.
    FLETCH_MEMBERS_ONLY: false
    # How often the registry probes the members' offers, or `never`.
    FLETCH_HEALTH_EVERY: 10s
  podLabels: {}
  podAnnotations: {}
  # The pods name no user, so they run as the image's or as the one that the platform assigns.
  podSecurityContext: {}
  serviceAccountName: ""
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # A constraint without a labelSelector counts the pods of its own service.
  topologySpreadConstraints:
    - { topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway }
  extraVolumes: []
  extraVolumeMounts: []

# The ports are the standard ones plus FLETCH_PORT_OFFSET. Probes and metrics are on the first port plus 50.
services:
  service-registry:
    ports: [8443]
    public: true
    # It probes the members' offers.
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
    # Its tunnels are in its memory, so there must never be a second. It runs as a StatefulSet for that reason.
    replicas: 1
    env:
      # Its successor starts only when it has stopped, so a delay would only lengthen the outage.
      FLETCH_DRAIN_DELAY: 0s
