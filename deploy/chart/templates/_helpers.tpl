{{/* Selects every pod of the release. */}}
{{- define "fletch.release" -}}
app.kubernetes.io/name: fletch
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Selects the pods of one component. It takes a list of the root and the component's name. */}}
{{- define "fletch.component" -}}
{{ include "fletch.release" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* The name and the labels of a component's object. It takes a list of the root and the component's name. */}}
{{- define "fletch.metadata" -}}
metadata:
  name: {{ (first .).Release.Name }}-{{ last . }}
  labels:
    {{- include "fletch.component" . | nindent 4 }}
{{- end }}

{{/* A map of scalars as a JSON map of strings, without the null values. `quote` would write a million as 1e+06. */}}
{{- define "fletch.strings" -}}
{{- $strings := dict }}
{{- range $key, $value := . }}
{{- if not (kindIs "invalid" $value) }}
{{- $_ := set $strings $key (kindIs "string" $value | ternary $value (toJson $value)) }}
{{- end }}
{{- end }}
{{- toJson $strings }}
{{- end }}

{{/* A pod's labels. It takes a list of the root, the component's name and the component's values. */}}
{{- define "fletch.podLabels" -}}
{{- $selected := include "fletch.component" (initial .) | fromYaml }}
{{- include "fletch.strings" (merge $selected ((last .).podLabels | default dict)) }}
{{- end }}

{{/* The fields of a pod that say where and as whom it runs. It takes a list of the root and the component's values. */}}
{{- define "fletch.pod" -}}
{{- $values := last . }}
{{- $restricted := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- $context := mustMergeOverwrite $restricted ($values.podSecurityContext | default dict) }}
{{- if $context.fsGroup }}
{{- $context = merge $context (dict "fsGroupChangePolicy" "OnRootMismatch") }}
{{- end -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{ toJson $context }}
imagePullSecrets: {{ toJson (first .).Values.image.pullSecrets }}
{{- with $values.nodeSelector }}
nodeSelector: {{ include "fletch.strings" . }}
{{- end }}
{{- range $field := list "serviceAccountName" "priorityClassName" "tolerations" "affinity" }}
{{- with get $values $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{/* What the `restricted` pod security level asks of a container, and a read-only root. */}}
{{- define "fletch.restrictedContainer" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The volume source for the Secret of this name. Without an fsGroup the files are root's, so any user has to be able
to read them. Only the container that mounts them can see them. */}}
{{- define "fletch.secretVolume" -}}
secret: { secretName: {{ quote . }}, defaultMode: 0444 }
{{- end }}
