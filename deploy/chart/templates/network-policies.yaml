{{- if .Values.networkPolicy.enabled }}
{{- $release := dict "podSelector" (dict "matchLabels" (include "fletch.release" . | fromYaml)) | toJson }}
{{- range $name, $service := include "fletch.services" . | fromYaml }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "fletch.metadata" (list $ $name) }}
spec:
  podSelector:
    matchLabels:
      {{- include "fletch.component" (list $ $name) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{{ $release }}]
      ports: [{{ range $service.ports }}{ port: {{ . }} }, {{ end }}]
    {{- if $service.public }}
    - from: {{ toJson $.Values.networkPolicy.clients }}
      ports: [{{ range $service.ports }}{ port: {{ . }} }, {{ end }}]
    {{- end }}
    {{- with $.Values.networkPolicy.monitoring }}
    - from: {{ toJson . }}
      ports: [{ port: {{ $service.healthPort }} }]
    {{- end }}
  egress:
    - to: [{{ $release }}]
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- if $service.callsOut }}
    - ports: [{ protocol: TCP }]
    {{- else if not $.Values.database.trial.enabled }}
    - ports: [{ port: {{ $.Values.database.port }} }]
    {{- end }}
{{- end }}
{{- if .Values.backup.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "fletch.metadata" (list . "backup") }}
spec:
  podSelector:
    matchLabels:
      {{- include "fletch.component" (list . "backup") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- if .Values.database.trial.enabled }}
    - to: [{{ $release }}]
      ports: [{ port: 5432 }]
    {{- else }}
    - ports: [{ port: {{ .Values.database.port }} }]
    {{- end }}
{{- end }}
{{- if .Values.database.trial.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "fletch.metadata" (list . "database") }}
spec:
  podSelector:
    matchLabels:
      {{- include "fletch.component" (list . "database") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{{ $release }}]
      ports: [{ port: 5432 }]
{{- end }}
{{- end }}
