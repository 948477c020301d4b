{{- $services := include "fletch.services" . | fromYaml }}
{{- range $name, $service := $services }}
---
# Headless: its name resolves to every ready replica, and the other services call those in turn.
apiVersion: v1
kind: Service
{{ include "fletch.metadata" (list $ $name) }}
spec:
  clusterIP: None
  selector:
    {{- include "fletch.component" (list $ $name) | nindent 4 }}
  ports:
    {{- range $service.ports }}
    - { name: port-{{ . }}, port: {{ . }} }
    {{- end }}
    - { name: health, port: {{ $service.healthPort }} }
{{- end }}
---
# One address for the whole cloud. Each port goes to those pods of the release that have a port of its name.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels:
    {{- include "fletch.release" . | nindent 4 }}
  annotations: {{ include "fletch.strings" .Values.entry.annotations }}
spec:
  type: {{ .Values.entry.type }}
  ipFamilyPolicy: {{ .Values.entry.ipFamilyPolicy }}
  {{- if ne .Values.entry.type "ClusterIP" }}
  externalTrafficPolicy: {{ .Values.entry.externalTrafficPolicy }}
  {{- end }}
  {{- with .Values.entry.loadBalancerSourceRanges }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  selector:
    {{- include "fletch.release" . | nindent 4 }}
  ports:
    {{- range $services }}
    {{- if .public }}
    {{- range .ports }}
    - { name: tcp-{{ . }}, port: {{ . }}, targetPort: port-{{ . }} }
    {{- end }}
    {{- end }}
    {{- end }}
