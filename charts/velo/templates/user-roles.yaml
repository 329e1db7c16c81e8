{{- /* Kubernetes folds these into its own view, edit and admin roles, so a namespace's users can manage its clusters. */}}
{{- if .Values.crds.install }}
{{- range $role, $verbs := dict "view" (list "get" "list" "watch") "edit" (list "create" "update" "patch" "delete" "deletecollection") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: velo-{{ $role }}
  labels:
    {{- include "velo.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [velokv.io]
    resources: [veloclusters, veloclusters/scale, velobackups]
    verbs: {{ toJson $verbs }}
{{- end }}
{{- end }}
