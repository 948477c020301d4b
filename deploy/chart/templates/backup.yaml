{{- if .Values.backup.enabled }}
{{- $backup := .Values.backup }}
apiVersion: batch/v1
kind: CronJob
{{ include "fletch.metadata" (list . "backup") }}
spec:
  schedule: {{ quote $backup.schedule }}
  timeZone: {{ quote $backup.timeZone }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: {{ int $backup.activeDeadlineSeconds }}
      template:
        metadata:
          labels: {{ include "fletch.podLabels" (list . "backup" $backup) }}
          annotations: {{ include "fletch.strings" $backup.podAnnotations }}
        spec:
          {{- include "fletch.pod" (list . $backup) | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: backup
              image: {{ quote $backup.image }}
              imagePullPolicy: {{ .Values.image.pullPolicy }}
              command:
                - sh
                - -c
                - {{ .Files.Get "files/backup.sh" | toYaml | indent 16 | trim }}
              workingDir: /backups
              env:
                - { name: DATABASE_URL, value: {{ include "fletch.databaseUrl" . | quote }} }
                - { name: PASSWORD_FILE, value: /database/password }
                - { name: PREFIX, value: {{ quote .Release.Name }} }
                - { name: KEEP, value: {{ int $backup.keep | quote }} }
              resources: {{ toJson $backup.resources }}
              {{- include "fletch.restrictedContainer" . | nindent 14 }}
              volumeMounts:
                - { name: backups, mountPath: /backups }
                - { name: database, mountPath: /database, readOnly: true }
          volumes:
            - name: backups
              persistentVolumeClaim: { claimName: {{ quote $backup.claim }} }
            - name: database
              {{ include "fletch.secretVolume" (include "fletch.databaseSecret" .) }}
{{- end }}
