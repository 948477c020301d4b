# The default values of the release d358bd8. A copy of them has to keep working.
address: ""
image:
  name: fletch:local
  pullPolicy: IfNotPresent
  pullSecrets: []
database:
  host: ""
  port: 5432
  name: fletch
  user: fletch
  secret: ""
  sslMode: verify-full
  trial:
    enabled: false
    image: postgres:17-bookworm
    storage: 1Gi
entry:
  type: ClusterIP
  annotations: {}
networkPolicy:
  enabled: true
  clients: []
  monitoring:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
defaults:
  enabled: true
  public: false
  callsOut: false
  minReplicas: 2
  maxReplicas: 4
  targetCpuPercent: 75
  strategy: RollingUpdate
  resources:
    requests: { cpu: 100m, memory: 64Mi }
    limits: { memory: 2Gi }
  env:
    FLETCH_WORKERS: "2"
    FLETCH_DRAIN_DELAY: 10s
    FLETCH_CONNECTION_LIFETIME: 1m
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
services:
  service-registry:
    ports: [8443]
    public: true
    callsOut: true
  authorization-control:
    ports: [8445]
    public: true
  authentication:
    enabled: false
    ports: [8444]
    public: true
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
    tunnels: { linkPort: 8454, firstPort: 8000, lastPort: 8019 }
    public: true
    callsOut: true
    minReplicas: 1
    maxReplicas: 1
    strategy: Recreate
