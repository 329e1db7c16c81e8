# An application with a copy of the cluster "demo" in its own pod, which it reads at 127.0.0.1:7380.
# The follower has no vote, and its token lets it follow and nothing more.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reader
spec:
  selector:
    matchLabels: {app: reader}
  template:
    metadata:
      labels:
        app: reader
        # Lets it through the cluster's NetworkPolicy, if there is one.
        velokv.io/follows: demo
    spec:
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        # Your application goes here.
        - name: app
          image: velo:dev
          command: [sleep, "2147483647"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      initContainers:
        - name: follower
          restartPolicy: Always
          image: velo:dev
          args:
            - agent
            - --cluster=demo
            - --follow=demo-pods:9379
            - --data=/data
            - --token-file=/etc/velo/follower/token
            # If the cluster has TLS, add: --peer-tls-dir=/etc/velo/follower
          resources:
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: follower, mountPath: /etc/velo/follower}
      volumes:
        - name: data
          emptyDir: {}
        - name: follower
          secret: {secretName: demo-follower}
