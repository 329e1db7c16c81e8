{{- $monitoring := .Values.monitoring }}
{{- $labels := merge (include "velo.labels" . | fromYaml) $monitoring.labels }}
{{- $hasPrometheus := .Capabilities.APIVersions.Has "monitoring.coreos.com/v1" }}
{{- if or (eq (toString $monitoring.podMonitors) "true") (and (eq (toString $monitoring.podMonitors) "auto") $hasPrometheus) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "velo.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "velo.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      interval: {{ $monitoring.interval }}
      # A cluster's metrics carry the cluster's namespace, not the operator's.
      honorLabels: true
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "velo.name" . }}-members
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  {{- with .Values.watchNamespaces }}
  namespaceSelector: {matchNames: {{ toJson . }}}
  {{- else }}
  namespaceSelector: {any: true}
  {{- end }}
  selector:
    matchExpressions:
      - {key: velokv.io/shard, operator: Exists}
  podMetricsEndpoints:
    - port: http
      interval: {{ $monitoring.interval }}
{{- end }}
{{- if or (eq (toString $monitoring.alerts) "true") (and (eq (toString $monitoring.alerts) "auto") $hasPrometheus) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "velo.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec: {{- .Files.Get "files/alerts.yaml" | replace "docs/runbook.md" $monitoring.runbookUrl | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "velo.name" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge $labels (dict "grafana_dashboard" "1") | toYaml | nindent 4 }}
data:
  velo.json: {{ .Files.Get "files/dashboard.json" | fromJson | toJson | quote }}
{{- end }}
