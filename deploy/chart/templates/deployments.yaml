{{- range $name, $service := include "fletch.services" . | fromYaml }}
{{- $labels := include "fletch.component" (list $ $name) }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "fletch.metadata" (list $ $name) }}
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels:
      {{- $labels | nindent 6 }}
  strategy:
    type: {{ $service.strategy }}
    {{- if eq $service.strategy "RollingUpdate" }}
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
    {{- end }}
  template:
    metadata:
      labels:
        {{- $labels | nindent 8 }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: {{ quote $service.healthPort }}
        {{- range $key, $value := $service.podAnnotations }}
        {{ quote $key }}: {{ quote $value }}
        {{- end }}
    spec:
      {{- include "fletch.restrictedPod" 65532 | nindent 6 }}
      # The drain delay, and then 20 seconds for the requests in hand.
      terminationGracePeriodSeconds: 40
      imagePullSecrets: {{ toJson $.Values.image.pullSecrets }}
      nodeSelector: {{ toJson $service.nodeSelector }}
      tolerations: {{ toJson $service.tolerations }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- $labels | nindent 14 }}
      containers:
        - name: {{ $name }}
          image: {{ quote $.Values.image.name }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [serve, {{ $name }}]
          env:
            - name: FLETCH_ADDRESS
              value: {{ required "set address to where clients reach the cloud" $.Values.address | quote }}
            - name: FLETCH_PEER_HOSTS
              value: "{{ $.Release.Name }}-{service}"
            - name: FLETCH_CERTS
              value: /keys
            - name: FLETCH_DATABASE_URL
              value: {{ include "fletch.databaseUrl" $ | quote }}
            - name: FLETCH_DATABASE_PASSWORD_FILE
              value: /database/password
            - name: FLETCH_IDENTITY_TOKENS
              value: {{ quote $.Values.services.authentication.enabled }}
            {{- if eq $name "authentication" }}
            - name: FLETCH_OPERATOR_PASSWORD
              valueFrom:
                secretKeyRef: { name: {{ $.Release.Name }}-operator, key: password, optional: true }
            {{- end }}
            {{- range $variable, $value := $service.env }}
            - name: {{ $variable }}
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
      volumes:
        - name: keys
          secret: { secretName: {{ $service.fullName }}, defaultMode: 0440 }
        - name: database
          secret: { secretName: {{ include "fletch.databaseSecret" $ }}, defaultMode: 0440 }
{{- end }}
