{{- if .Values.database.trial.enabled }}
{{- $labels := include "fletch.component" (list . "database") }}
apiVersion: v1
kind: Service
{{ include "fletch.metadata" (list . "database") }}
spec:
  clusterIP: None
  selector:
    {{- $labels | nindent 4 }}
  ports: [{ name: postgres, port: 5432 }]
---
apiVersion: apps/v1
kind: StatefulSet
{{ include "fletch.metadata" (list . "database") }}
spec:
  serviceName: {{ .Release.Name }}-database
  selector:
    matchLabels:
      {{- $labels | nindent 6 }}
  template:
    metadata:
      labels:
        {{- $labels | nindent 8 }}
    spec:
      {{- include "fletch.pod" (list . .Values.database.trial) | nindent 6 }}
      containers:
        - name: postgres
          image: {{ quote .Values.database.trial.image }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [postgres, -c, max_connections={{ include "fletch.connectionLimit" . }}]
          env:
            - { name: POSTGRES_USER, value: fletch }
            - { name: POSTGRES_PASSWORD_FILE, value: /database/password }
            # PostgreSQL wants to own its folder, and a volume's top is root's.
            - { name: PGDATA, value: /var/lib/postgresql/data/fletch }
          ports: [{ name: postgres, containerPort: 5432 }]
          readinessProbe:
            exec: { command: [pg_isready, --host=127.0.0.1, --username=fletch] }
            periodSeconds: 3
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 1Gi }
          {{- include "fletch.restrictedContainer" . | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
            - { name: database, mountPath: /database, readOnly: true }
            - { name: sockets, mountPath: /var/run/postgresql }
            - { name: temporary, mountPath: /tmp }
      volumes:
        - name: database
          {{ include "fletch.secretVolume" (include "fletch.databaseSecret" .) }}
        - { name: sockets, emptyDir: {} }
        - { name: temporary, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: {{ .Values.database.trial.storage }} }
{{- end }}
