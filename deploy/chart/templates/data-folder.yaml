# The services' data folder. It hides the image's own, which only the image's user may enter.
apiVersion: v1
kind: ConfigMap
{{ include "fletch.metadata" (list . "data") }}
{{- if .Values.database.mustExist }}
data:
  # A service that finds this file knows that the cloud has had a database, and refuses an empty one.
  database-kind: PostgreSQL
{{- end }}
