{{- /* Refuses the impossible values that values.schema.json cannot describe. This file renders nothing. */}}
{{- $services := include "fletch.services" . | fromYaml }}
{{- $registry := get $services "service-registry" | required "service-registry cannot be disabled: every service needs it" }}
{{- $settings := .Files.Lines "files/settings.txt" }}
{{- $isOn := "^(?i)(y|yes|t|true|on|1)$" }}
{{- $publicPorts := list }}

{{- if not (regexMatch "^[a-z][a-z0-9-]{0,39}$" .Release.Name) }}
{{- fail "the release's name has up to 40 lower-case letters, digits and dashes, and starts with a letter" }}
{{- end }}

{{- /* A blocked probe times out, as that of a dead device does. */}}
{{- $probes := ne (lower (get $registry.env "FLETCH_HEALTH_EVERY")) "never" }}
{{- if and $probes .Values.networkPolicy.enabled (not $registry.callsOut) }}
{{- fail "services.service-registry: without callsOut every member would seem down; set FLETCH_HEALTH_EVERY to never" }}
{{- end }}

{{- range $name, $service := $services }}
{{- $own := get $.Values.services $name }}
{{- $at := printf "services.%s" $name }}

{{- if $service.autoscaled }}
{{- if lt (int $service.maxReplicas) (int $service.minReplicas) }}
{{- fail (printf "%s: maxReplicas (%v) is below minReplicas (%v)" $at $service.maxReplicas $service.minReplicas) }}
{{- end }}
{{- /* Kubernetes takes the limit for a request that is left out. */}}
{{- $cpu := coalesce (($service.resources).requests).cpu (($service.resources).limits).cpu "" }}
{{- if not (regexMatch "^[0.]*[1-9]" (toString $cpu)) }}
{{- fail (printf "%s: autoscaling needs resources.requests.cpu; set that, or a number of replicas" $at) }}
{{- end }}
{{- else if and (not $service.single) (pick $own "minReplicas" "maxReplicas" "targetCpuPercent") }}
{{- fail (printf "%s: minReplicas, maxReplicas and targetCpuPercent have no effect unless replicas is auto" $at) }}
{{- end }}

{{- range $variable, $_ := $service.env }}
{{- if eq $variable "FLETCH_ROLLOUT" }}
{{- fail (printf "%s: the chart sets FLETCH_ROLLOUT itself" $at) }}
{{- else if and (hasPrefix "FLETCH" (upper $variable)) (not (has $variable $settings)) }}
{{- fail (printf "%s: no service has the setting %s" $at $variable) }}
{{- end }}
{{- end }}
{{- range list "FLETCH_BRIDGE" "FLETCH_INSECURE" "FLETCH_MEMBERS_ONLY" "FLETCH_TRUST_CLAIMED_METADATA" }}
{{- if ne (regexMatch $isOn (get $service.env .)) (regexMatch $isOn (get $registry.env .)) }}
{{- fail (printf "%s has to be the same for every service: set it in defaults.env" .) }}
{{- end }}
{{- end }}
{{- $usesTokens := regexMatch $isOn $service.env.FLETCH_IDENTITY_TOKENS }}
{{- if ne $usesTokens (hasKey $services "authentication") }}
{{- fail (printf "%s: FLETCH_IDENTITY_TOKENS follows from services.authentication.enabled" $at) }}
{{- end }}

{{- $offset := int $service.env.FLETCH_PORT_OFFSET }}
{{- if ne $offset (int $registry.env.FLETCH_PORT_OFFSET) }}
{{- fail (printf "%s: FLETCH_PORT_OFFSET has to be the same for every service" $at) }}
{{- end }}
{{- $expected := list }}
{{- range $service.standardPorts }}
{{- $expected = append $expected (add . $offset) }}
{{- end }}
{{- $stated := $service.tunnels | empty | ternary $own.ports (append $own.ports ($service.tunnels).linkPort) }}
{{- if ne (toJson $stated) (toJson $expected) }}
{{- fail (printf "%s: the service listens on the ports %s, and not on %s" $at (toJson $expected) (toJson $stated)) }}
{{- end }}
{{- with $service.tunnels }}
{{- if lt (int .lastPort) (int .firstPort) }}
{{- fail (printf "%s: tunnels.lastPort is below tunnels.firstPort" $at) }}
{{- end }}
{{- end }}
{{- $ports := append $service.ports $service.healthPort | toStrings }}
{{- if ne (len $ports) (len (uniq $ports)) }}
{{- fail (printf "%s: the tunnels' ports include another port of the service" $at) }}
{{- end }}
{{- if $service.public }}
{{- $publicPorts = concat $publicPorts $service.ports }}
{{- end }}

{{- $volumes := list "keys" "database" "data" }}
{{- range $service.extraVolumes }}
{{- if has .name $volumes }}
{{- fail (printf "%s: there is a volume named %s already" $at .name) }}
{{- end }}
{{- $volumes = append $volumes .name }}
{{- end }}
{{- $paths := list "/keys" "/database" "/data" }}
{{- range $service.extraVolumeMounts }}
{{- if not (has .name $volumes) }}
{{- fail (printf "%s: extraVolumes has no volume named %s" $at .name) }}
{{- else if has (clean .mountPath) $paths }}
{{- fail (printf "%s: a volume is mounted at %s already" $at .mountPath) }}
{{- end }}
{{- $paths = append $paths (clean .mountPath) }}
{{- end }}
{{- end }}

{{- if ne (len $publicPorts) (len (uniq $publicPorts)) }}
{{- fail "services.gateway: the tunnels' ports include a port of another public service" }}
{{- end }}

{{- $needed := include "fletch.connectionsNeeded" . | int }}
{{- $limit := include "fletch.connectionLimit" . | int }}
{{- if and $limit (gt $needed $limit) }}
{{- fail (printf "the replicas can hold %d connections in an upgrade, but database.maxConnections is %d" $needed $limit) }}
{{- end }}

{{- if and .Values.backup.enabled (not .Values.backup.claim) }}
{{- fail "set backup.claim to the PersistentVolumeClaim for the dumps" }}
{{- end }}
{{- if and .Values.entry.loadBalancerSourceRanges (ne .Values.entry.type "LoadBalancer") }}
{{- fail "entry.loadBalancerSourceRanges has no effect unless entry.type is LoadBalancer" }}
{{- end }}
{{- if and (eq .Values.entry.externalTrafficPolicy "Local") (eq .Values.entry.type "ClusterIP") }}
{{- fail "entry.externalTrafficPolicy has no effect if entry.type is ClusterIP" }}
{{- end }}
{{- if and .Values.serviceMonitor.enabled .Values.networkPolicy.enabled (not .Values.networkPolicy.monitoring) }}
{{- fail "the network policies would shut Prometheus out: name it in networkPolicy.monitoring" }}
{{- end }}
