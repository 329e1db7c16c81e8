# Prometheus rules. The chart wraps them in a PrometheusRule; without the Prometheus Operator, load this file as it is.
groups:
  - name: velo
    rules:
      - alert: VeloNoPrimary
        # Either witness is enough: the members may all be gone, and so may the operator.
        expr: |
          max by (namespace, velo_cluster, shard) (velo_primary or velo_shard_serving) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} has no primary."
          runbook_url: docs/runbook.md#velonoprimary

      - alert: VeloTooFewReplicas
        expr: |
          max by (namespace, velo_cluster, shard) (velo_replicas_connected)
            < max by (namespace, velo_cluster, shard) (velo_shard_members_wanted or velo_voters) - 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} has only {{ $value }} of its replicas."
          runbook_url: docs/runbook.md#velotoofewreplicas

      - alert: VeloReplicaLagging
        expr: |
          max by (namespace, velo_cluster, replica) (velo_replica_lag_entries > 1000 or velo_replica_lag_seconds > 5)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.replica }} is more than 1,000 entries or 5 seconds behind."
          runbook_url: docs/runbook.md#veloreplicalagging

      - alert: VeloReplicaNearEndOfLog
        # A log that has never been trimmed is short because it is young, which is no danger.
        expr: |
          velo_replica_lag_entries
            / ignoring (replica) group_left () (velo_log_last_seq - (velo_log_first_seq > 1) > 0) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.replica }} is about to fall off the retained log."
          runbook_url: docs/runbook.md#veloreplicanearendoflog

      - alert: VeloVerificationMismatch
        expr: increase(velo_verification_mismatches_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The copy on {{ $labels.namespace }}/{{ $labels.member }} differed from its source."
          runbook_url: docs/runbook.md#veloverificationmismatch

      - alert: VeloVerificationSlow
        expr: velo_verification_duration_seconds > 10
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "Verifying {{ $labels.namespace }}/{{ $labels.member }} takes {{ $value | humanizeDuration }} a round."
          runbook_url: docs/runbook.md#veloverificationslow

      - alert: VeloDiskFilling
        expr: |
          velo_disk_free_bytes / velo_disk_size_bytes < 0.15
            or (velo_disk_free_bytes / velo_disk_size_bytes < 0.4 and predict_linear(velo_disk_free_bytes[1h], 4 * 3600) < 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The volume of {{ $labels.namespace }}/{{ $labels.member }} has {{ $value | humanizePercentage }} left."
          runbook_url: docs/runbook.md#velodiskfilling

      - alert: VeloDiskFull
        expr: velo_disk_full == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.member }} has no room for more data."
          runbook_url: docs/runbook.md#velodiskfull

      - alert: VeloFsyncSlow
        expr: histogram_quantile(0.99, rate(velo_fsync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One fsync in a hundred on {{ $labels.namespace }}/{{ $labels.member }} takes over 100 ms."
          runbook_url: docs/runbook.md#velofsyncslow

      - alert: VeloCertificateExpiring
        expr: |
          min by (namespace, velo_cluster, certificate) (velo_certificate_expiry_timestamp_seconds) - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.namespace }}/{{ $labels.velo_cluster }} expires in {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#velocertificateexpiring

      - alert: VeloMoveStalled
        expr: increase(velo_move_retries_total[10m]) > 10 and velo_slots_leaving > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} keeps failing to hand slots over."
          runbook_url: docs/runbook.md#velomovestalled

      - alert: VeloArchiveFailing
        expr: max by (namespace, velo_cluster, shard) (velo_archive_overdue_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The archived log of shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} is {{ $value | humanizeDuration }} behind."
          runbook_url: docs/runbook.md#veloarchivefailing

      - alert: VeloArchiveGap
        expr: increase(velo_archive_gaps_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Some moments of shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} can never be restored."
          runbook_url: docs/runbook.md#veloarchivegap

      - alert: VeloBackupStale
        expr: max by (namespace, velo_cluster, shard) (velo_backup_overdue_seconds) > 7200
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The backup of shard {{ $labels.shard }} of {{ $labels.namespace }}/{{ $labels.velo_cluster }} is {{ $value | humanizeDuration }} late."
          runbook_url: docs/runbook.md#velobackupstale

      - alert: VeloOperatorDown
        expr: absent(velo_operator_leader == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No Velo operator is leading, so a lost primary may not be replaced.
          runbook_url: docs/runbook.md#velooperatordown
