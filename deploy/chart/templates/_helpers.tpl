{{/* The enabled services by name, as YAML, each with the defaults filled in. */}}
{{- define "fletch.services" -}}
{{- range $name, $own := .Values.services }}
{{- $service := mustMergeOverwrite (deepCopy $.Values.defaults) $own }}
{{- $_ := set $service "fullName" (printf "%s-%s" $.Release.Name $name) }}
{{- $_ := set $service "healthPort" (add (first $service.ports) 50) }}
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

{{/* Selects every pod of the release. */}}
{{- define "fletch.release" -}}
app.kubernetes.io/name: fletch
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Selects the pods of one component. It takes a list of the root and the component's name. */}}
{{- define "fletch.component" -}}
{{ include "fletch.release" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* It takes the same list. */}}
{{- define "fletch.metadata" -}}
metadata:
  name: {{ (first .).Release.Name }}-{{ last . }}
  labels:
    {{- include "fletch.component" . | nindent 4 }}
{{- end }}

{{/* The `restricted` pod security level, for the user with this number. */}}
{{- define "fletch.restrictedPod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ . }}
  runAsGroup: {{ . }}
  fsGroup: {{ . }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- end }}

{{- define "fletch.restrictedContainer" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{- define "fletch.databaseSecret" -}}
{{ .Values.database.secret | default (printf "%s-database" .Release.Name) }}
{{- end }}

{{- define "fletch.databaseUrl" -}}
{{- $database := .Values.database }}
{{- if $database.trial.enabled -}}
postgres://fletch@{{ .Release.Name }}-database/fletch?sslmode=disable
{{- else -}}
{{- $host := required "set database.host, or database.trial.enabled" $database.host -}}
postgres://{{ urlquery $database.user }}@{{ $host }}:{{ $database.port }}/{{ urlquery $database.name -}}
?sslmode={{ $database.sslMode }}&sslrootcert=/database/ca.pem
{{- end }}
{{- end }}
