# Three members: one primary and two replicas. Any one can be lost with no acknowledged write lost.
apiVersion: velokv.io/v1
kind: VeloCluster
metadata:
  name: demo
spec:
  replicas: 3
  durability: quorum
  storage:
    size: 10Gi
