# Lower latency at a stated price: a failover may lose up to half a second of acknowledged writes,
# and a read from demo-read may be up to two seconds old.
apiVersion: velokv.io/v1
kind: VeloCluster
metadata:
  name: demo
spec:
  durability: async
  failover:
    maxLagMs: 500
  replication:
    topology: chain
    replicaReads: local
    maxStalenessMs: 2000
