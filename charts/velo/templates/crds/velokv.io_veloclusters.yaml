{{- if .Values.crds.install }}
# Generated from src/spec/ by `make generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: veloclusters.velokv.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: velokv.io
  scope: Namespaced
  names:
    kind: VeloCluster
    plural: veloclusters
    singular: velocluster
    shortNames:
      - velo
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Members
          type: string
          jsonPath: .status.members
        - name: Primary
          type: string
          jsonPath: .status.shards[0].primary
        - name: Lag
          type: integer
          jsonPath: .status.lagEntries
        - name: Health
          type: string
          jsonPath: .status.conditions[?(@.type=="Degraded")].reason
        - name: Shards
          type: integer
          jsonPath: .status.shardCount
          priority: 1
        - name: Progress
          type: string
          jsonPath: .status.conditions[?(@.type=="Progressing")].reason
          priority: 1
        - name: Image
          type: string
          jsonPath: .status.image
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 47
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
            spec:
              description: What the cluster should be. Every field is optional.
              default: {}
              type: object
              properties:
                replicas:
                  default: 3
                  description: Members per shard, the primary included.
                  type: integer
                  minimum: 1
                  maximum: 9
                shards:
                  default: 1
                  description: How many shards the keys are divided among. With `autoscale`, how many a new cluster starts with.
                  type: integer
                  minimum: 1
                  maximum: 128
                autoscale:
                  description: If present, shards split and merge by their load and size.
                  type: object
                  properties:
                    minShards:
                      default: 1
                      description: Merging stops at this many shards.
                      type: integer
                      minimum: 1
                      maximum: 128
                    maxShards:
                      default: 8
                      description: Splitting stops at this many shards.
                      type: integer
                      minimum: 1
                      maximum: 128
                    splitAbove:
                      description: A shard splits when its primary stays above any one of these.
                      default: {}
                      type: object
                      properties:
                        readsPerSecond:
                          default: 50000
                          description: Commands that read keys.
                          type: integer
                          minimum: 1
                          maximum: 1000000000
                        writesPerSecond:
                          default: 20000
                          description: Commands that may write keys.
                          type: integer
                          minimum: 1
                          maximum: 1000000000
                        readBytesPerSecond:
                          default: 100Mi
                          description: The replies to those that read.
                          type: string
                          maxLength: 24
                          pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                          x-kubernetes-validations:
                            - rule: "!quantity(self).isLessThan(quantity('1Ki')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                              message: must be between 1Ki and 1Ti
                        writeBytesPerSecond:
                          default: 30Mi
                          description: The arguments of those that write.
                          type: string
                          maxLength: 24
                          pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                          x-kubernetes-validations:
                            - rule: "!quantity(self).isLessThan(quantity('1Ki')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                              message: must be between 1Ki and 1Ti
                        size:
                          description: Data on disk. By default, 60% of `storage.size`.
                          type: string
                          maxLength: 24
                          pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                          x-kubernetes-validations:
                            - rule: "!quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                              message: must be between 1Mi and 1Pi
                    mergeBelowPercent:
                      default: 40
                      description: Two neighbours merge when together they stay below this share of every limit in `splitAbove`.
                      type: integer
                      minimum: 1
                      maximum: 80
                    sustainSeconds:
                      default: 60
                      description: How long a shard must stay hot, large or cold.
                      type: integer
                      minimum: 1
                      maximum: 86400
                    cooldownSeconds:
                      default: 300
                      description: The rest after slots have moved.
                      type: integer
                      minimum: 0
                      maximum: 86400
                  x-kubernetes-validations:
                    - rule: self.minShards <= self.maxShards
                      message: minShards cannot be above maxShards
                keyPrefixes:
                  default:
                    - "bull:"
                  description: Keys that start with one of these, and have no hash tag, stay on one shard. It cannot be changed.
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 128
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: keyPrefixes cannot be changed; export the data and import it into a new cluster instead
                durability:
                  default: quorum
                  description: With `quorum` a write is acknowledged once a majority has it on disk; with `async`, before that.
                  type: string
                  enum:
                    - quorum
                    - async
                storage:
                  description: Volumes, and how data is laid out on them.
                  default: {}
                  type: object
                  properties:
                    size:
                      default: 10Gi
                      description: Each member's volume. It can grow but not shrink.
                      type: string
                      maxLength: 24
                      pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                      x-kubernetes-validations:
                        - rule: "!quantity(self).isLessThan(quantity('64Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                          message: must be between 64Mi and 1Pi
                        - rule: "!quantity(self).isLessThan(quantity(oldSelf))"
                          message: volumes cannot shrink
                    class:
                      description: The volumes' StorageClass; by default, Kubernetes's. It cannot be changed.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    inlineThresholdBytes:
                      default: 64
                      description: Values up to this long are kept beside their key.
                      type: integer
                      minimum: 0
                      maximum: 1024
                    segmentSize:
                      default: 64Ki
                      description: Longer values are packed into segments of up to this size.
                      type: string
                      maxLength: 24
                      pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                      x-kubernetes-validations:
                        - rule: "!quantity(self).isLessThan(quantity('4Ki')) && !quantity(self).isGreaterThan(quantity('1Mi'))"
                          message: must be between 4Ki and 1Mi
                    compression:
                      default: zstd
                      description: How longer values are compressed.
                      type: string
                      enum:
                        - zstd
                        - none
                    logRetention:
                      description: How much log is kept for replicas to catch up from. One that falls further behind needs a full sync.
                      default: {}
                      type: object
                      properties:
                        size:
                          default: 1Gi
                          description: The most log to keep.
                          type: string
                          maxLength: 24
                          pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                          x-kubernetes-validations:
                            - rule: "!quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                              message: must be between 1Mi and 1Ti
                        hours:
                          default: 24
                          description: The oldest log to keep.
                          type: integer
                          minimum: 1
                          maximum: 8760
                    whenDeleted:
                      default: retain
                      description: What happens to the volumes when the VeloCluster is deleted.
                      type: string
                      enum:
                        - retain
                        - delete
                    whenScaled:
                      default: retain
                      description: What happens to the volume of a member that is scaled away.
                      type: string
                      enum:
                        - retain
                        - delete
                  x-kubernetes-validations:
                    - rule: has(self.class) == has(oldSelf.class) && (!has(self.class) || self.class == oldSelf.class)
                      message: storage.class cannot be changed; restore a backup into a new cluster instead
                failover:
                  description: When a primary is replaced, and what that may cost.
                  default: {}
                  type: object
                  properties:
                    downAfterMs:
                      default: 2000
                      description: How long a primary may be silent before it is replaced. A closed connection is noticed at once.
                      type: integer
                      minimum: 500
                      maximum: 600000
                    maxLagMs:
                      default: 1000
                      description: "With `async`: how far the primary may run ahead of a majority, and so the most a failover can lose."
                      type: integer
                      minimum: 10
                      maximum: 600000
                    maxLagEntries:
                      description: "With `async`: the same bound, in log entries."
                      type: integer
                      minimum: 1
                      maximum: 1000000000
                replication:
                  description: How replicas follow the primary and serve reads.
                  default: {}
                  type: object
                  properties:
                    topology:
                      default: star
                      description: With `star` every replica follows the primary; with `chain` each follows the one before.
                      type: string
                      enum:
                        - star
                        - chain
                    syncBytesPerSecond:
                      default: 100Mi
                      description: The most that a member sends for full syncs, backups and moves together.
                      type: string
                      maxLength: 24
                      pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                      x-kubernetes-validations:
                        - rule: "!quantity(self).isLessThan(quantity('64Ki')) && !quantity(self).isGreaterThan(quantity('10Gi'))"
                          message: must be between 64Ki and 10Gi
                    replicaReads:
                      default: linearizable
                      description: Whether a read on port 7380 first catches up with the primary, or is answered from the member's copy.
                      type: string
                      enum:
                        - linearizable
                        - local
                    maxStalenessMs:
                      default: 5000
                      description: "With `local` reads: a member that is further behind than this refuses them."
                      type: integer
                      minimum: 100
                      maximum: 3600000
                    verification:
                      description: The background comparison of each replica's data with its source's.
                      default: {}
                      type: object
                      properties:
                        intervalSeconds:
                          default: 30
                          description: How often a tenth of the keys is compared; 0 is never.
                          type: integer
                          minimum: 0
                          maximum: 86400
                        bytesPerSecond:
                          default: 32Mi
                          description: The most that comparing may read.
                          type: string
                          maxLength: 24
                          pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                          x-kubernetes-validations:
                            - rule: "!quantity(self).isLessThan(quantity('64Ki')) && !quantity(self).isGreaterThan(quantity('10Gi'))"
                              message: must be between 64Ki and 10Gi
                import:
                  description: Data to bring in from Redis, once, while the cluster is still empty.
                  type: object
                  properties:
                    source:
                      type: string
                      maxLength: 1024
                      pattern: ^(rediss?:\/\/([^\s:@/]+@)?[^\s@/]+\/?|\/[^\n]+)$
                      description: A Redis server to follow, or the absolute path of an RDB file.
                    claimName:
                      description: On Kubernetes, the PersistentVolumeClaim that the file is in.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    passwordSecret:
                      description: On Kubernetes, where the Redis server's password is.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: A Secret in the same namespace.
                        key:
                          default: password
                          description: The key that holds the password.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                        - name
                    caSecretName:
                      description: On Kubernetes, a Secret whose `ca.crt` signed the Redis server's certificate.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    skipModuleKeys:
                      default: false
                      description: Whether to leave out keys of module types, instead of failing.
                      type: boolean
                    cutOver:
                      default: false
                      description: Set it to stop following the Redis server, once caught up. Until then the cluster takes no other writes.
                      type: boolean
                  required:
                    - source
                backup:
                  description: Backups on a schedule, and continuous archiving of the log.
                  type: object
                  properties:
                    destination:
                      type: object
                      properties:
                        url:
                          type: string
                          maxLength: 512
                          pattern: ^(s3:\/\/[a-z0-9][-a-z0-9.]+(\/[-\w][-\w.]*)*\/?|\/[^\n]+)$
                          description: "`s3://bucket/prefix`, or the absolute path of a directory."
                        endpoint:
                          description: The S3 server. There is no default.
                          type: string
                          maxLength: 512
                          pattern: ^https?:\/\/([-\w.]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?\/?$
                        region:
                          default: us-east-1
                          description: The region to sign requests for.
                          type: string
                          maxLength: 64
                          pattern: ^[-\w]+$
                        credentialsSecret:
                          description: On Kubernetes, a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and maybe `AWS_SESSION_TOKEN`
                            and `ca.crt`.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        claimName:
                          description: On Kubernetes, the ReadWriteMany PersistentVolumeClaim that the directory is in.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        credentialsFile:
                          description: Without Kubernetes, a file that sets the same variables, as `NAME=value` lines.
                          type: string
                          maxLength: 1024
                          pattern: ^\/[^\n]+$
                        caFile:
                          description: Without Kubernetes, the authority that signed the server's certificate.
                          type: string
                          maxLength: 1024
                          pattern: ^\/[^\n]+$
                      required:
                        - url
                      x-kubernetes-validations:
                        - rule: "!self.url.startsWith('s3:') || (has(self.endpoint) && (has(self.credentialsSecret) ||
                            has(self.credentialsFile)))"
                          message: an s3:// url needs an endpoint, and credentialsSecret or credentialsFile
                      description: Where the repository is. It belongs to one cluster.
                    schedule:
                      default: 0 3 * * *
                      description: "When base backups are taken: a cron schedule, in UTC."
                      type: string
                      maxLength: 128
                      pattern: ^(@[a-z]+|[-\w*/,#?]+( +[-\w*/,#?]+){4,5})$
                    archiveIntervalSeconds:
                      default: 10
                      description: How often the log is archived, and so about the most that losing every volume can lose.
                      type: integer
                      minimum: 1
                      maximum: 3600
                    retention:
                      description: What is kept. Whatever neither field needs is deleted.
                      default: {}
                      type: object
                      properties:
                        days:
                          default: 7
                          description: Any moment of this many days can be restored.
                          type: integer
                          minimum: 0
                          maximum: 3650
                        backups:
                          default: 2
                          description: This many of the newest backups are kept, however old.
                          type: integer
                          minimum: 1
                          maximum: 1000
                  required:
                    - destination
                restore:
                  description: What a new cluster starts from. It serves nothing until that is all there.
                  type: object
                  properties:
                    source:
                      type: object
                      properties:
                        url:
                          type: string
                          maxLength: 512
                          pattern: ^(s3:\/\/[a-z0-9][-a-z0-9.]+(\/[-\w][-\w.]*)*\/?|\/[^\n]+)$
                          description: "`s3://bucket/prefix`, or the absolute path of a directory."
                        endpoint:
                          description: The S3 server. There is no default.
                          type: string
                          maxLength: 512
                          pattern: ^https?:\/\/([-\w.]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?\/?$
                        region:
                          default: us-east-1
                          description: The region to sign requests for.
                          type: string
                          maxLength: 64
                          pattern: ^[-\w]+$
                        credentialsSecret:
                          description: On Kubernetes, a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and maybe `AWS_SESSION_TOKEN`
                            and `ca.crt`.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        claimName:
                          description: On Kubernetes, the ReadWriteMany PersistentVolumeClaim that the directory is in.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        credentialsFile:
                          description: Without Kubernetes, a file that sets the same variables, as `NAME=value` lines.
                          type: string
                          maxLength: 1024
                          pattern: ^\/[^\n]+$
                        caFile:
                          description: Without Kubernetes, the authority that signed the server's certificate.
                          type: string
                          maxLength: 1024
                          pattern: ^\/[^\n]+$
                      required:
                        - url
                      x-kubernetes-validations:
                        - rule: "!self.url.startsWith('s3:') || (has(self.endpoint) && (has(self.credentialsSecret) ||
                            has(self.credentialsFile)))"
                          message: an s3:// url needs an endpoint, and credentialsSecret or credentialsFile
                      description: Another cluster's repository. It is only read.
                    backup:
                      description: The backup to restore.
                      type: string
                      maxLength: 128
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    time:
                      description: The moment to restore. With neither this nor `backup`, the latest that is archived.
                      type: string
                      maxLength: 40
                      format: date-time
                      pattern: ^(?:(?:\d\d[2468][048]|\d\d[13579][26]|\d\d0[48]|[02468][048]00|[13579][26]00)-02-29|\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\d|30)|(?:02)-(?:0[1-9]|1\d|2[0-8])))T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:Z|([+-](?:[01]\d|2[0-3]):[0-5]\d)))$
                  required:
                    - source
                  x-kubernetes-validations:
                    - rule: "!has(self.backup) || !has(self.time)"
                      message: give backup or time, not both
                logLevel:
                  default: info
                  description: The least that members log.
                  type: string
                  enum:
                    - debug
                    - info
                    - warn
                    - error
                auth:
                  description: Passwords and ACL users.
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: Whether the default user needs a password.
                      type: boolean
                    passwordSecret:
                      description: The default user's password. If unset, one is generated into key `password` of Secret `NAME-auth`.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: A Secret in the same namespace.
                        key:
                          default: password
                          description: The key that holds the password.
                          type: string
                          minLength: 1
                          maxLength: 253
                      required:
                        - name
                    rotationGraceSeconds:
                      default: 3600
                      description: How long the previous password still works after one is changed in its Secret.
                      type: integer
                      minimum: 0
                      maximum: 2592000
                    users:
                      default: []
                      description: Further ACL users.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 64
                            pattern: ^[A-Za-z0-9][-A-Za-z0-9_.@]*$
                            x-kubernetes-validations:
                              - rule: self != 'default'
                                message: the default user is set by auth.passwordSecret
                            description: The name given to AUTH.
                          passwordSecret:
                            type: object
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                description: A Secret in the same namespace.
                              key:
                                default: password
                                description: The key that holds the password.
                                type: string
                                minLength: 1
                                maxLength: 253
                            required:
                              - name
                            description: Where the user's password is.
                          rules:
                            type: string
                            minLength: 1
                            maxLength: 4096
                            description: Redis ACL rules, such as `~cache:* +@read`.
                        required:
                          - name
                          - passwordSecret
                          - rules
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                tls:
                  description: Encryption in transit.
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: TLS for clients, and mutual TLS between members and the operator.
                      type: boolean
                    secretName:
                      description: A Secret with `tls.crt`, `tls.key` and `ca.crt`, as cert-manager writes it. If unset, the operator issues
                        and renews a certificate in Secret `NAME-tls`.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    extraNames:
                      default: []
                      description: Further DNS names or IP addresses for the operator's certificate, such as a load balancer's.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                networkPolicy:
                  description: Who may connect to the pods.
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: Whether to create a NetworkPolicy for the pods.
                      type: boolean
                    clients:
                      description: Who may reach the client ports, as a NetworkPolicy's `from`. If unset, every pod in the namespace.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    monitoring:
                      default: []
                      description: Who may reach the HTTP port besides members, followers and the operator, such as Prometheus.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                image:
                  description: The members' image. If unset, the operator's own at the time when the cluster is created.
                  type: string
                  maxLength: 512
                  pattern: ^\S+$
                imagePullPolicy:
                  default: IfNotPresent
                  description: As in a Pod.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                resources:
                  default:
                    requests:
                      cpu: 100m
                      memory: 512Mi
                    limits:
                      memory: 512Mi
                  description: For each member. Its caches are sized from the memory limit.
                  type: object
                  properties:
                    requests:
                      description: What the scheduler reserves.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                    limits:
                      description: What the container may use at most.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                podTemplate:
                  description: Scheduling and additions for the pods.
                  default: {}
                  type: object
                  properties:
                    labels:
                      description: Added to every pod.
                      type: object
                      additionalProperties:
                        type: string
                    annotations:
                      description: Added to every pod.
                      type: object
                      maxProperties: 100
                      x-kubernetes-validations:
                        - rule: self.all(key, !key.startsWith('container.apparmor.security.beta.kubernetes.io/'))
                          message: must not set an AppArmor profile
                      additionalProperties:
                        type: string
                    nodeSelector:
                      description: As in a Pod.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: As in a Pod.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    affinity:
                      description: As in a Pod. Replaces the default, which keeps a shard's members apart.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    topologySpreadConstraints:
                      description: As in a Pod. Replaces the default, which spreads a shard's members over zones.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    priorityClassName:
                      description: As in a Pod.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    imagePullSecrets:
                      description: As in a Pod.
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        required:
                          - name
                    runAsUser:
                      default: 65532
                      description: The user and group that the pod's containers run as.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    containers:
                      description: Extra containers. They run unprivileged, with a read-only root file system.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 63
                          image:
                            type: string
                            minLength: 1
                          imagePullPolicy:
                            type: string
                            enum:
                              - Always
                              - IfNotPresent
                              - Never
                          command:
                            type: array
                            items:
                              type: string
                          args:
                            type: array
                            items:
                              type: string
                          env:
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                          envFrom:
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                          ports:
                            type: array
                            items:
                              type: object
                              properties:
                                name:
                                  type: string
                                containerPort:
                                  type: integer
                                  minimum: 1
                                  maximum: 65535
                                protocol:
                                  default: TCP
                                  type: string
                                  enum:
                                    - TCP
                                    - UDP
                              required:
                                - containerPort
                          volumeMounts:
                            type: array
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                          resources:
                            type: object
                            properties:
                              requests:
                                description: What the scheduler reserves.
                                type: object
                                additionalProperties:
                                  x-kubernetes-int-or-string: true
                                  pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                              limits:
                                description: What the container may use at most.
                                type: object
                                additionalProperties:
                                  x-kubernetes-int-or-string: true
                                  pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$
                        required:
                          - name
                          - image
                    volumes:
                      description: Extra volumes, for the extra containers.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 63
                          configMap:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          secret:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          emptyDir:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          downwardAPI:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          persistentVolumeClaim:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                service:
                  description: The Services `NAME` and `NAME-read`.
                  default: {}
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: As in a Service.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      description: Added to both Services.
                      type: object
                      additionalProperties:
                        type: string
                    address:
                      description: Where clients reach port 7379, if not at a ClusterIP. Those of a member that is going away are sent there.
                      type: string
                      maxLength: 260
                      pattern: ^[A-Za-z0-9.-]+:[1-9][0-9]{0,4}$
                    drainSeconds:
                      default: 15
                      description: How long a shard that is being removed keeps serving the connections that have not moved by themselves.
                      type: integer
                      minimum: 0
                      maximum: 604800
                paused:
                  default: false
                  description: Stops the operator from applying changes. Failover goes on.
                  type: boolean
                hibernated:
                  default: false
                  description: Removes every pod and keeps the volumes, until set back.
                  type: boolean
              x-kubernetes-validations:
                - rule: "!has(self.restore) || has(oldSelf.restore)"
                  message: restore is for a new cluster, and cannot be added later
                - rule: self.?tls.?enabled.orValue(false) == oldSelf.?tls.?enabled.orValue(false) || oldSelf.?hibernated.orValue(false)
                  message: "members with and without TLS cannot talk to each other: set hibernated to true first, then change tls.enabled"
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The generation of the spec that this status is about.
                  type: integer
                  minimum: 0
                conditions:
                  description: "`Ready`, `Degraded`, `Progressing` and, with `spec.backup`, `BackedUp`, each with a reason and a message."
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                      message:
                        type: string
                      observedGeneration:
                        type: integer
                        minimum: 0
                      lastTransitionTime:
                        type: string
                        format: date-time
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                shards:
                  description: Each shard's epoch, primary and members.
                  type: array
                  items:
                    type: object
                    properties:
                      shard:
                        type: integer
                        minimum: 0
                      epoch:
                        type: integer
                        minimum: 0
                        description: Raised by every change of primary or of voters.
                      primary:
                        description: Absent while one is being chosen.
                        type: string
                      slots:
                        description: The hash slots that it owns, such as `0-5460,9000-9099`.
                        type: string
                      members:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              description: The member's pod.
                            role:
                              type: string
                              enum:
                                - primary
                                - replica
                            voter:
                              type: boolean
                              description: Whether it counts towards a majority.
                            state:
                              type: string
                              description: Its replication state, or `unreachable`.
                            lagEntries:
                              description: How far it is behind the primary, rounded so that status stays quiet.
                              type: integer
                              minimum: 0
                            syncPercent:
                              description: How far its full sync has come.
                              type: integer
                              minimum: 0
                            node:
                              type: string
                          required:
                            - name
                            - role
                            - voter
                            - state
                    required:
                      - shard
                      - epoch
                      - members
                shardCount:
                  description: How many shards there are now. Under `autoscale`, `spec.shards` does not say.
                  type: integer
                  minimum: 0
                resharding:
                  description: "While the number of shards is changing: what it will be, and how many slots have moved of those that
                    must."
                  type: object
                  properties:
                    shards:
                      type: integer
                      minimum: 0
                    movedSlots:
                      type: integer
                      minimum: 0
                    plannedSlots:
                      type: integer
                      minimum: 0
                  required:
                    - shards
                    - movedSlots
                    - plannedSlots
                replicas:
                  description: Pods per shard that exist.
                  type: integer
                  minimum: 0
                selector:
                  description: Selects the cluster's pods.
                  type: string
                members:
                  description: Members that are caught up, out of those wanted.
                  type: string
                lagEntries:
                  description: The lag of the replica that is furthest behind.
                  type: integer
                  minimum: 0
                image:
                  description: The image that the members run, or are being moved to.
                  type: string
          description: A replicated Redis-protocol store that keeps its data on disk.
{{- end }}
