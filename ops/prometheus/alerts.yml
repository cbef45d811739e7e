# Each alert has an entry in docs/runbook.md and a case in alerts.test.yml.
groups:
  - name: sra-relayer
    rules:
      - alert: RelayerDown
        expr: up{job="sra-relayer"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          runbook: docs/runbook.md#relayerdown

      - alert: RelayersVanished
        expr: absent(up{job="sra-relayer"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Service discovery lists no relayer
          runbook: docs/runbook.md#relayersvanished

      - alert: NetworkVanished
        expr: count by (network) (last_over_time(sra_ready[1d])) unless count by (network) (sra_ready)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No relayer reports on network {{ $labels.network }} any more"
          runbook: docs/runbook.md#networkvanished

      - alert: RelayerRestarting
        expr: changes(process_start_time_seconds{job="sra-relayer"}[10m]) >= 3
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          runbook: docs/runbook.md#relayerrestarting

      - alert: RelayerNotReady
        expr: sra_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is not ready on network {{ $labels.network }}"
          runbook: docs/runbook.md#relayernotready

      - alert: FillStateStale
        expr: sra_stale_seconds > 60
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} serves old fill state on network {{ $labels.network }}"
          runbook: docs/runbook.md#fillstatestale

      - alert: HeadStalled
        expr: sra_head_age_seconds > 300
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The node of network {{ $labels.network }} has no recent block"
          runbook: docs/runbook.md#headstalled

      - alert: LogAppendsFailing
        expr: increase(sra_log_append_errors_total[2m]) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write the log of network {{ $labels.network }}"
          runbook: docs/runbook.md#logappendsfailing

      - alert: LogAtRisk
        expr: sra_log_risk == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The log of network {{ $labels.network }} could lose events: {{ $labels.kind }}"
          runbook: docs/runbook.md#logatrisk

      - alert: StrayRecords
        expr: increase(sra_log_stray_records_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Something else writes to the log of network {{ $labels.network }}"
          runbook: docs/runbook.md#strayrecords

      - alert: CompactionFailing
        expr: increase(sra_log_compaction_errors_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write snapshots of network {{ $labels.network }}"
          runbook: docs/runbook.md#compactionfailing

      - alert: EventsDropped
        expr: sra_log_dropped_events_total{kind="order"} > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has dropped orders of network {{ $labels.network }}"
          runbook: docs/runbook.md#eventsdropped

      - alert: BackupOld
        expr: time() - max by (network) (sra_log_backup_timestamp_seconds) > 26 * 3600
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Network {{ $labels.network }} has had no backup for over a day"
          runbook: docs/runbook.md#backupold

      - alert: SnapshotOld
        expr: >-
          time() - max by (network) (sra_log_snapshot_timestamp_seconds) > 7 * 86400
          and max by (network) (sra_projector_offset - sra_log_snapshot_offset) > 1000000
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Network {{ $labels.network }} has had no snapshot for a week and a million records"
          runbook: docs/runbook.md#snapshotold

      - alert: LogLarge
        expr: max by (network) (sra_log_records) > 50e6 or max by (network) (sra_log_bytes) > 20e9
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The log of network {{ $labels.network }} has grown large"
          runbook: docs/runbook.md#loglarge

      - alert: ProjectorBehind
        expr: sra_projector_lag_records > 10000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is far behind the log of network {{ $labels.network }}"
          runbook: docs/runbook.md#projectorbehind

      - alert: StoreFailed
        expr: sra_store_failed == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write its store for network {{ $labels.network }}"
          runbook: docs/runbook.md#storefailed

      - alert: RpcErrors
        expr: >-
          sum without (kind) (rate(sra_rpc_errors_total[5m]))
          > 0.1 * sum without (method) (rate(sra_rpc_requests_total[5m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over a tenth of the RPC calls of {{ $labels.instance }} fail on network {{ $labels.network }}"
          runbook: docs/runbook.md#rpcerrors

      - alert: ServerErrors
        expr: >-
          sum without (route, status) (rate(sra_http_requests_total{status=~"5..", route!="/readyz"}[5m]))
          > 0.05 * sum without (route, status) (rate(sra_http_requests_total[5m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the requests to {{ $labels.instance }} get a 5xx"
          runbook: docs/runbook.md#servererrors

      - alert: DeepReorg
        expr: >-
          increase(sra_reorg_depth_blocks_count[15m])
          > ignoring (le) increase(sra_reorg_depth_blocks_bucket{le=~"8(.0)?"}[15m])
        labels: { severity: warning }
        annotations:
          summary: "Network {{ $labels.network }} had a reorg of more than 8 blocks"
          runbook: docs/runbook.md#deepreorg

      - alert: SweepCorrecting
        expr: increase(sra_sweep_corrections_total[1h]) > 100
        labels: { severity: warning }
        annotations:
          summary: "Readings on network {{ $labels.network }} keep changing with no log"
          runbook: docs/runbook.md#sweepcorrecting
