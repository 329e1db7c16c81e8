# One member, for development. Writes are on disk before they are acknowledged, but a restart is an outage.
apiVersion: velokv.io/v1
kind: VeloCluster
metadata:
  name: demo
spec:
  replicas: 1
  storage:
    size: 1Gi
    whenDeleted: delete
