{{/* What Fletch's code fixes for each service: its standard ports, and how many database connections a replica holds. */}}
{{- define "fletch.fixed" -}}
service-registry: { standardPorts: [8443], connections: 5 }
authorization-control: { standardPorts: [8445], connections: 8 }
authentication: { standardPorts: [8444], connections: 5 }
token-generation: { standardPorts: [8446], connections: 5 }
subscription-check: { standardPorts: [8447], connections: 5 }
orchestration: { standardPorts: [8441, 8465], connections: 5 }
event-handler: { standardPorts: [8455], connections: 9 }
gatekeeper: { standardPorts: [8449], connections: 5 }
gateway: { standardPorts: [8453, 8454], connections: 5, single: true }
{{- end }}

{{/* The enabled services by name, as YAML. Each has the defaults filled in, and all its ports and variables. */}}
{{- define "fletch.services" -}}
{{- $fixed := include "fletch.fixed" . | fromYaml }}
{{- range $name, $own := .Values.services }}
{{- $service := mustMergeOverwrite (deepCopy $.Values.defaults) (deepCopy $own) (get $fixed $name) }}
{{- $_ := set $service "fullName" (printf "%s-%s" $.Release.Name $name) }}
{{- $_ := set $service "autoscaled" (eq (toString $service.replicas) "auto") }}
{{- $_ := set $service "healthPort" (add (first $service.ports) 50) }}
{{- $env := include "fletch.sharedEnv" $ | fromYaml }}
{{- $_ := set $service "env" (mustMergeOverwrite $env (include "fletch.strings" $service.env | fromJson)) }}
{{- with $service.tunnels }}
{{- $range := untilStep (int .firstPort) (int (add1 .lastPort)) 1 }}
{{- $_ := set $service "ports" (concat $service.ports (list .linkPort) $range) }}
{{- $_ := set $service.env "FLETCH_TUNNEL_PORTS" (printf "%d-%d" (int .firstPort) (int .lastPort)) }}
{{- end }}
{{- if $service.enabled }}
{{ toYaml (dict $name $service) }}
{{- end }}
{{- end }}
{{- end }}

{{/* The variables that every service has, unless its `env` has others. */}}
{{- define "fletch.sharedEnv" -}}
FLETCH_ADDRESS: {{ required "set address to where clients reach the cloud" .Values.address | quote }}
FLETCH_PEER_HOSTS: "{{ .Release.Name }}-{service}"
FLETCH_CERTS: /keys
FLETCH_DATABASE_URL: {{ include "fletch.databaseUrl" . | quote }}
FLETCH_DATABASE_PASSWORD_FILE: /database/password
FLETCH_IDENTITY_TOKENS: {{ quote .Values.services.authentication.enabled }}
{{- end }}

{{/* A name for the settings of all services. A new pod may differ from the running ones only if its name is another. */}}
{{- define "fletch.rollout" -}}
{{- $settings := dict }}
{{- range $name, $service := include "fletch.services" . | fromYaml }}
{{- range $variable, $value := $service.env }}
{{- if hasPrefix "FLETCH_" $variable }}
{{- $_ := set $settings (printf "%s %s" $name $variable) $value }}
{{- end }}
{{- end }}
{{- end }}
{{- printf "values-%s" (toJson $settings | sha256sum | trunc 12) }}
{{- end }}

{{/* A service's grace period in seconds: its drain delay, 20 for the requests in hand, and 10 to spare. */}}
{{- define "fletch.gracePeriod" -}}
{{- $delay := .env.FLETCH_DRAIN_DELAY | default "0s" | lower | nospace }}
{{- $seconds := 0.0 }}
{{- range regexFindAll "[0-9.]+[a-z]+" $delay -1 }}
{{- $unit := regexFind "[a-z]+" . }}
{{- $factor := regexMatch "^(ms|milli)" $unit | ternary 0.001 (get (dict "s" 1 "m" 60 "h" 3600) (trunc 1 $unit)) }}
{{- $seconds = addf $seconds (mulf (trimSuffix $unit .) $factor) }}
{{- end }}
{{- add (ceil $seconds) 30 }}
{{- end }}
