{{- range $name, $service := include "fletch.services" . | fromYaml }}
{{- if $service.autoscaled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "fletch.metadata" (list $ $name) }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $service.fullName }} }
  minReplicas: {{ $service.minReplicas }}
  maxReplicas: {{ $service.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $service.targetCpuPercent }} }
{{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "fletch.metadata" (list $ $name) }}
spec:
  maxUnavailable: 1
  # An outage of the database makes pods unready, which must not keep a node from being drained.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "fletch.component" (list $ $name) | nindent 6 }}
{{- end }}
