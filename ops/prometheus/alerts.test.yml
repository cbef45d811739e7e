# promtool test rules alerts.test.yml
# Every series is healthy at first, most of them for 4 minutes, and then goes wrong.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="sra-relayer", instance="a"}', values: 1+0x4 0+0x20 }
    alert_rule_test:
      - { alertname: RelayerDown, eval_time: 4m, exp_alerts: [] }
      - alertname: RelayerDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a }
            exp_annotations:
              summary: a cannot be scraped
              runbook: docs/runbook.md#relayerdown

  - interval: 1m
    input_series:
      - { series: 'sra_ready{job="sra-relayer", instance="a", network="1"}', values: 1+0x4 0+0x20 }
    alert_rule_test:
      - { alertname: RelayerNotReady, eval_time: 4m, exp_alerts: [] }
      - alertname: RelayerNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: a is not ready on network 1
              runbook: docs/runbook.md#relayernotready

  - interval: 1m
    input_series:
      - { series: 'sra_stale_seconds{job="sra-relayer", instance="a", network="1"}', values: 0+0x4 0+60x20 }
    alert_rule_test:
      - { alertname: FillStateStale, eval_time: 4m, exp_alerts: [] }
      - alertname: FillStateStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: a serves old fill state on network 1
              runbook: docs/runbook.md#fillstatestale

  - interval: 1m
    input_series:
      - { series: 'sra_head_age_seconds{job="sra-relayer", instance="a", network="1"}', values: 12+0x4 12+60x20 }
    alert_rule_test:
      - { alertname: HeadStalled, eval_time: 4m, exp_alerts: [] }
      - alertname: HeadStalled
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: The node of network 1 has no recent block
              runbook: docs/runbook.md#headstalled

  - interval: 1m
    input_series:
      - { series: 'sra_log_append_errors_total{job="sra-relayer", instance="a", network="1"}', values: 0 1+0x3 2+3x20 }
    alert_rule_test:
      - { alertname: LogAppendsFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: LogAppendsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: a cannot write the log of network 1
              runbook: docs/runbook.md#logappendsfailing

  - interval: 1m
    input_series:
      - { series: 'sra_projector_lag_records{job="sra-relayer", instance="a", network="1"}', values: 50+0x4 20000+0x20 }
    alert_rule_test:
      - { alertname: ProjectorBehind, eval_time: 4m, exp_alerts: [] }
      - alertname: ProjectorBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: a is far behind the log of network 1
              runbook: docs/runbook.md#projectorbehind

  - interval: 1m
    input_series:
      - { series: 'sra_store_failed{job="sra-relayer", instance="a", network="1"}', values: 0+0x4 1+0x20 }
    alert_rule_test:
      - { alertname: StoreFailed, eval_time: 4m, exp_alerts: [] }
      - alertname: StoreFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: a cannot write its store for network 1
              runbook: docs/runbook.md#storefailed

  - interval: 1m
    input_series:
      - { series: 'sra_rpc_errors_total{job="sra-relayer", instance="a", network="1", kind="back_off"}', values: 0+1x4 30+30x20 }
      - { series: 'sra_rpc_requests_total{job="sra-relayer", instance="a", network="1", method="eth_call"}', values: 0+60x25 }
    alert_rule_test:
      - { alertname: RpcErrors, eval_time: 4m, exp_alerts: [] }
      - alertname: RpcErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: Over a tenth of the RPC calls of a fail on network 1
              runbook: docs/runbook.md#rpcerrors

  - interval: 1m
    input_series:
      - { series: 'sra_http_requests_total{job="sra-relayer", instance="a", route="/v2/order", status="503"}', values: 0+1x4 30+30x20 }
      - { series: 'sra_http_requests_total{job="sra-relayer", instance="a", route="/v2/order", status="201"}', values: 0+100x25 }
    alert_rule_test:
      - { alertname: ServerErrors, eval_time: 4m, exp_alerts: [] }
      - alertname: ServerErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a }
            exp_annotations:
              summary: Over 5% of the requests to a get a 5xx
              runbook: docs/runbook.md#servererrors

  - interval: 1m
    input_series:
      - { series: 'sra_reorg_depth_blocks_count{job="sra-relayer", instance="a", network="1"}', values: 0 1+0x5 2+0x20 }
      - { series: 'sra_reorg_depth_blocks_bucket{job="sra-relayer", instance="a", network="1", le="8"}', values: 0 1+0x26 }
    alert_rule_test:
      - { alertname: DeepReorg, eval_time: 4m, exp_alerts: [] }
      - alertname: DeepReorg
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: Network 1 had a reorg of more than 8 blocks
              runbook: docs/runbook.md#deepreorg

  - interval: 1m
    input_series:
      - { series: 'sra_sweep_corrections_total{job="sra-relayer", instance="a", network="1"}', values: 0+1x4 50+50x20 }
    alert_rule_test:
      - { alertname: SweepCorrecting, eval_time: 4m, exp_alerts: [] }
      - alertname: SweepCorrecting
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: Readings on network 1 keep changing with no log
              runbook: docs/runbook.md#sweepcorrecting

  - interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="sra-relayer", instance="a"}', values: 1 2+0x4 3+60x20 }
    alert_rule_test:
      - { alertname: RelayerRestarting, eval_time: 4m, exp_alerts: [] }
      - alertname: RelayerRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a }
            exp_annotations:
              summary: "a keeps restarting"
              runbook: docs/runbook.md#relayerrestarting

  - interval: 1m
    input_series:
      - { series: 'sra_log_risk{job="sra-relayer", instance="a", network="1", kind="few_copies"}', values: 0+0x4 1+0x20 }
    alert_rule_test:
      - { alertname: LogAtRisk, eval_time: 4m, exp_alerts: [] }
      - alertname: LogAtRisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1", kind: "few_copies" }
            exp_annotations:
              summary: "The log of network 1 could lose events: few_copies"
              runbook: docs/runbook.md#logatrisk

  - interval: 1m
    input_series:
      - { series: 'sra_log_stray_records_total{job="sra-relayer", instance="a", network="1"}', values: 0+0x4 1+0x20 }
    alert_rule_test:
      - { alertname: StrayRecords, eval_time: 4m, exp_alerts: [] }
      - alertname: StrayRecords
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: "Something else writes to the log of network 1"
              runbook: docs/runbook.md#strayrecords

  - interval: 1m
    input_series:
      - { series: 'sra_log_compaction_errors_total{job="sra-relayer", instance="a", network="1"}', values: 0 1+0x3 2+2x20 }
    alert_rule_test:
      - { alertname: CompactionFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: CompactionFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: sra-relayer, instance: a, network: "1" }
            exp_annotations:
              summary: "a cannot write snapshots of network 1"
              runbook: docs/runbook.md#compactionfailing

  - interval: 1m
    input_series:
      - { series: 'up{job="sra-relayer", instance="a"}', values: 1+0x4 stale }
    alert_rule_test:
      - { alertname: RelayersVanished, eval_time: 4m, exp_alerts: [] }
      - alertname: RelayersVanished
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer }
            exp_annotations:
              summary: Service discovery lists no relayer
              runbook: docs/runbook.md#relayersvanished

  - interval: 1m
    input_series:
      - { series: 'sra_ready{job="sra-relayer", instance="a", network="1"}', values: 1+0x4 stale }
      - { series: 'sra_ready{job="sra-relayer", instance="b", network="2"}', values: 1+0x25 }
    alert_rule_test:
      - { alertname: NetworkVanished, eval_time: 4m, exp_alerts: [] }
      - alertname: NetworkVanished
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, network: "1" }
            exp_annotations:
              summary: No relayer reports on network 1 any more
              runbook: docs/runbook.md#networkvanished

  - interval: 1m
    input_series:
      - { series: 'sra_log_dropped_events_total{job="sra-relayer", instance="a", network="1", kind="order"}', values: 0+0x4 3+0x20 }
    alert_rule_test:
      - { alertname: EventsDropped, eval_time: 4m, exp_alerts: [] }
      - alertname: EventsDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sra-relayer, instance: a, network: "1", kind: order }
            exp_annotations:
              summary: a has dropped orders of network 1
              runbook: docs/runbook.md#eventsdropped

  - interval: 5m
    input_series:
      - { series: 'sra_log_backup_timestamp_seconds{job="sra-relayer", instance="a", network="1"}', values: 3600+0x400 }
    alert_rule_test:
      - { alertname: BackupOld, eval_time: 27h, exp_alerts: [] }
      - alertname: BackupOld
        eval_time: 29h
        exp_alerts:
          - exp_labels: { severity: warning, network: "1" }
            exp_annotations:
              summary: Network 1 has had no backup for over a day
              runbook: docs/runbook.md#backupold

  - interval: 5m
    input_series:
      - { series: 'sra_log_snapshot_timestamp_seconds{job="sra-relayer", instance="a", network="1"}', values: 0+0x2100 }
      - { series: 'sra_log_snapshot_offset{job="sra-relayer", instance="a", network="1"}', values: 5+0x2100 }
      - { series: 'sra_projector_offset{job="sra-relayer", instance="a", network="1"}', values: 0+1000x2100 }
    alert_rule_test:
      - { alertname: SnapshotOld, eval_time: 6d, exp_alerts: [] }
      - alertname: SnapshotOld
        eval_time: 7d2h
        exp_alerts:
          - exp_labels: { severity: warning, network: "1" }
            exp_annotations:
              summary: Network 1 has had no snapshot for a week and a million records
              runbook: docs/runbook.md#snapshotold

  - interval: 1m
    input_series:
      - { series: 'sra_log_records{job="sra-relayer", instance="a", network="1"}', values: 1000+0x4 60000000+0x90 }
    alert_rule_test:
      - { alertname: LogLarge, eval_time: 4m, exp_alerts: [] }
      - alertname: LogLarge
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, network: "1" }
            exp_annotations:
              summary: The log of network 1 has grown large
              runbook: docs/runbook.md#loglarge
