# TLS from the operator's own authority, a user who can only read, and a NetworkPolicy.
# First: kubectl create secret generic reporting --from-literal=password="$(openssl rand -hex 24)"
apiVersion: velokv.io/v1
kind: VeloCluster
metadata:
  name: demo
spec:
  tls:
    enabled: true
  auth:
    users:
      - name: reporting
        passwordSecret: {name: reporting}
        rules: "~* +@read +@connection +info"
  networkPolicy:
    enabled: true
    clients:
      - podSelector: {}
    monitoring:
      - namespaceSelector:
          matchLabels: {kubernetes.io/metadata.name: monitoring}
