{{- $rollout := include "fletch.rollout" . }}
{{- range $name, $service := include "fletch.services" . | fromYaml }}
{{- $labels := include "fletch.component" (list $ $name) | fromYaml }}
---
apiVersion: apps/v1
{{- /* A Deployment starts a second pod while an evicted or deleted one is still stopping. A StatefulSet waits. */}}
kind: {{ $service.single | default false | ternary "StatefulSet" "Deployment" }}
{{ include "fletch.metadata" (list $ $name) }}
spec:
  {{- if not $service.autoscaled }}
  replicas: {{ $service.replicas }}
  {{- end }}
  selector:
    matchLabels: {{ toJson $labels }}
  {{- if $service.single }}
  serviceName: {{ $service.fullName }}
  # With the default policy, a pod that never gets ready would block the upgrade that repairs it.
  podManagementPolicy: Parallel
  {{- else }}
  minReadySeconds: {{ int $service.minReadySeconds }}
  strategy:
    type: {{ $service.strategy }}
    {{- if eq $service.strategy "RollingUpdate" }}
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
    {{- end }}
  {{- end }}
  template:
    metadata:
      labels: {{ include "fletch.podLabels" (list $ $name $service) }}
      {{- $scrape := dict "prometheus.io/scrape" true "prometheus.io/port" $service.healthPort }}
      annotations: {{ include "fletch.strings" (mustMergeOverwrite $scrape ($service.podAnnotations | default dict)) }}
    spec:
      {{- include "fletch.pod" (list $ $service) | nindent 6 }}
      terminationGracePeriodSeconds: {{ include "fletch.gracePeriod" $service }}
      {{- with $service.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ hasKey . "labelSelector" | ternary . (merge (dict "labelSelector" (dict "matchLabels" $labels)) .) | toJson }}
        {{- end }}
      {{- end }}
      containers:
        - name: {{ $name }}
          image: {{ quote $.Values.image.name }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [serve, {{ $name }}]
          env:
            - name: FLETCH_ROLLOUT
              value: {{ $rollout }}
            {{- if and (eq $name "authentication") (not (hasKey $service.env "FLETCH_OPERATOR_PASSWORD")) }}
            - name: FLETCH_OPERATOR_PASSWORD
              valueFrom:
                secretKeyRef: { name: {{ $.Release.Name }}-operator, key: password, optional: true }
            {{- end }}
            {{- range $variable, $value := $service.env }}
            - name: {{ quote $variable }}
              value: {{ quote $value }}
            {{- end }}
          ports:
            {{- range $service.ports }}
            - { name: port-{{ . }}, containerPort: {{ . }} }
            {{- end }}
            - { name: health, containerPort: {{ $service.healthPort }} }
          # A service waits two minutes for its database before it listens.
          startupProbe:
            httpGet: { path: /livez, port: health }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /livez, port: health }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 2
          resources: {{ toJson $service.resources }}
          {{- include "fletch.restrictedContainer" $ | nindent 10 }}
          volumeMounts:
            - { name: keys, mountPath: /keys, readOnly: true }
            - { name: database, mountPath: /database, readOnly: true }
            - { name: data, mountPath: /data, readOnly: true }
            {{- range $service.extraVolumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - name: keys
          {{ include "fletch.secretVolume" $service.fullName }}
        - name: database
          {{ include "fletch.secretVolume" (include "fletch.databaseSecret" $) }}
        - name: data
          configMap: { name: {{ $.Release.Name }}-data }
        {{- range $service.extraVolumes }}
        - {{ toJson . }}
        {{- end }}
{{- end }}
