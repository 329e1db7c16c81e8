# Generated from src/spec/ by `make generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: velobackups.velokv.io
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: velokv.io
  scope: Namespaced
  names:
    kind: VeloBackup
    plural: velobackups
    singular: velobackup
    shortNames: []
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: As of
          type: string
          jsonPath: .status.time
        - name: Message
          type: string
          jsonPath: .status.message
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
                  maxLength: 128
                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
            spec:
              type: object
              properties:
                cluster:
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                  description: A VeloCluster in the same namespace, with `spec.backup`.
              required:
                - cluster
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a VeloBackup cannot be changed; make another
              description: What to back up.
            status:
              description: How far it has come.
              type: object
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                  description: "`Pending`, `Running`, `Completed` or `Failed`."
                message:
                  description: Progress, or why it is pending or has failed.
                  type: string
                time:
                  description: The moment that it restores.
                  type: string
                  format: date-time
                bytes:
                  description: Its size in the repository.
                  type: integer
                  minimum: 0
              required:
                - phase
          required:
            - spec
          description: A request for one backup of a VeloCluster, under this name. Deleting it leaves the backup to retention.
