# One image holds the operator and the agent. New clusters run it too, unless their spec names another.
image:
  repository: velo
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Any replica can carry out a failover. With two on different nodes, losing a node never takes both.
replicas: 2

# The namespaces to look after. If empty, all of them; otherwise the operator has no rights in any other.
watchNamespaces: []
# Lets the operator see cordoned nodes, and move primaries off them before a drain evicts anything.
watchNodes: true

crds:
  # The definitions are upgraded with the chart, and stay when it is uninstalled.
  install: true

monitoring:
  # These two need the Prometheus Operator's CRDs. `auto` makes them if those are installed; for GitOps, say true or false.
  podMonitors: auto
  alerts: auto
  # A ConfigMap labelled grafana_dashboard=1, which Grafana's sidecar loads.
  dashboard: true
  interval: 15s
  # Put on all of the above. kube-prometheus-stack looks for `release: ITS-RELEASE-NAME`.
  labels: {}
  # Where the people who get an alert can read docs/runbook.md.
  runbookUrl: docs/runbook.md

clusterDomain: cluster.local
logLevel: info

resources:
  requests: {cpu: 100m, memory: 192Mi}
  limits: {memory: 512Mi}
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
# Replaces the default, which keeps the replicas on different nodes.
affinity: {}
priorityClassName: ""
