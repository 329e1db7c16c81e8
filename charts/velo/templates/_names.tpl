{{- define "velo.name" -}}
{{ printf "%s-operator" (.Release.Name | trunc 50 | trimSuffix "-") }}
{{- end }}

{{/* For what has no namespace, so that releases in different namespaces do not collide. */}}
{{- define "velo.globalName" -}}
{{ include "velo.name" . }}.{{ .Release.Namespace }}
{{- end }}

{{- define "velo.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "velo.selector" -}}
app.kubernetes.io/name: velo-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "velo.labels" -}}
{{ include "velo.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
