{{- define "velo.clusterRules" }}
- apiGroups: [velokv.io]
  resources: [veloclusters]
  verbs: [list, watch, patch]
- apiGroups: [velokv.io]
  resources: [velobackups]
  verbs: [list, watch]
- apiGroups: [velokv.io]
  resources: [veloclusters/status, velobackups/status]
  verbs: [update]
- apiGroups: [""]
  resources: [configmaps, services]
  verbs: [get, list, watch, create, update, patch]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, patch]
- apiGroups: [""]
  resources: [pods, persistentvolumeclaims]
  verbs: [list, watch, patch, delete]
- apiGroups: [""]
  resources: [events]
  verbs: [create]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
{{- end }}

{{/* A role and its binding to the operator. Takes the root, a name, rules and, for a Role, a namespace. */}}
{{- define "velo.grant" }}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "velo.labels" .root | nindent 4 }}
rules: {{- .rules | trim | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "velo.labels" .root | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ .name }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "velo.name" .root }}, namespace: {{ .root.Release.Namespace | quote }}}
{{- end }}

{{- define "velo.leaseRules" }}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "velo.name" . }}]
  verbs: [get, update]
{{- end }}

{{- define "velo.nodeRules" }}
- apiGroups: [""]
  resources: [nodes]
  verbs: [list, watch]
{{- end }}

{{- $global := include "velo.globalName" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "velo.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "velo.labels" . | nindent 4 }}
{{- include "velo.grant" (dict "root" . "name" (printf "%s-lease" (include "velo.name" .)) "namespace" .Release.Namespace "rules" (include "velo.leaseRules" .)) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "velo.grant" (dict "root" $ "name" $global "namespace" . "rules" (include "velo.clusterRules" $)) }}
{{- end }}
{{- if .Values.watchNodes }}
{{- include "velo.grant" (dict "root" . "name" (printf "%s-nodes" $global) "rules" (include "velo.nodeRules" .)) }}
{{- end }}
