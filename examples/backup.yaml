# A nightly backup and a continuous archive of the log, so that any moment of the last week can be restored.
# It needs a bucket, and a Secret with its keys:
#
#   kubectl create secret generic bucket --from-literal AWS_ACCESS_KEY_ID=... --from-literal AWS_SECRET_ACCESS_KEY=...
apiVersion: velokv.io/v1
kind: VeloCluster
metadata:
  name: demo
spec:
  backup:
    destination:
      url: s3://my-bucket/velo/demo
      endpoint: https://s3.eu-west-1.amazonaws.com
      region: eu-west-1
      credentialsSecret: bucket
    schedule: "0 3 * * *"
    retention: { days: 7, backups: 2 }
---
# One more, now.
apiVersion: velokv.io/v1
kind: VeloBackup
metadata:
  name: before-upgrade
spec:
  cluster: demo
