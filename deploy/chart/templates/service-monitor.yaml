{{- if .Values.serviceMonitor.enabled }}
{{- $release := include "fletch.release" . | fromYaml }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ .Release.Name }}
  labels: {{ include "fletch.strings" (merge (deepCopy $release) (.Values.serviceMonitor.labels | default dict)) }}
spec:
  selector:
    matchLabels: {{ toJson $release }}
  endpoints:
    - { port: health, path: /metrics, interval: {{ quote .Values.serviceMonitor.interval }} }
{{- end }}
