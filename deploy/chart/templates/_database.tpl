{{- define "fletch.databaseSecret" -}}
{{ .Values.database.secret | default (printf "%s-database" .Release.Name) }}
{{- end }}

{{- define "fletch.databaseUrl" -}}
{{- $database := .Values.database }}
{{- if (.Values.defaults.env | default dict).FLETCH_DATABASE_URL -}}
{{ .Values.defaults.env.FLETCH_DATABASE_URL }}
{{- else if $database.trial.enabled -}}
postgres://fletch@{{ .Release.Name }}-database/fletch?sslmode=disable
{{- else -}}
{{- $host := required "set database.host, or database.trial.enabled" $database.host }}
{{- if regexMatch "^[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*$" $host }}
{{- $host = printf "[%s]" $host }}
{{- end -}}
postgres://{{ urlquery $database.user }}@{{ $host }}:{{ $database.port }}/{{ urlquery $database.name -}}
?sslmode={{ $database.sslMode }}&sslrootcert=/database/ca.pem
{{- end }}
{{- end }}

{{/* How many connections the database has for Fletch, or 0 if that is unknown. */}}
{{- define "fletch.connectionLimit" -}}
{{ .Values.database.maxConnections | default (.Values.database.trial.enabled | ternary 500 0) | int }}
{{- end }}

{{/* How many connections the release can hold at most. In a rolling upgrade each old pod may still be draining when all
new ones run, so such a service counts twice. */}}
{{- define "fletch.connectionsNeeded" -}}
{{- $total := .Values.backup.enabled | ternary 1 0 }}
{{- range include "fletch.services" . | fromYaml }}
{{- $replicas := .autoscaled | ternary .maxReplicas .replicas }}
{{- $overlap := and (not .single) (eq .strategy "RollingUpdate") | ternary 2 1 }}
{{- $total = add $total (mul .connections $replicas $overlap) }}
{{- end }}
{{- $total }}
{{- end }}
