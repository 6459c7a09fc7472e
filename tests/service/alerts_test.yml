# For `promtool test rules`: each alert is silent before its cause and fires after it.
rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'isp_result_overdue_seconds', values: 0x5 60x5}
      - {series: 'isp_runs_failed_total{code="input_missing"}', values: 0x5 1x5}
      - {series: 'isp_runs_completed_total{stage="none"}', values: 0+1x11}
      - {series: 'isp_runs_completed_total{stage="mfrr_lifted"}', values: 0x5 1x5}
      - {series: 'isp_plan_outdated{day="2024-01-15"}', values: 0x5 2x5}
      - {series: 'isp_ingest_lag_seconds', values: 0x5 60x5}
      - {series: 'isp_server_up', values: 1x5 0x5}
      - {series: 'isp_events_rejected_total{code="stale"}', values: 4x5 5x5}
      - {series: 'isp_events_lost', values: 0x5 1x5}
      - {series: 'isp_events_unconfirmed_total', values: 2x5 3x5}
      - {series: 'isp_replicas_lacking', values: 0x5 1x5}
      - {series: 'isp_clock_step_seconds', values: 0x5 -60x5}
      - {series: 'isp_gate_without_data_seconds', values: 3900-60x11}
      - {series: 'isp_gates_missed_total', values: 2x5 3x5}
      - {series: 'isp_inbox_refused_total{provider="huge"}', values: 1x5 2x5}
      - {series: 'isp_inbox_waiting{provider="flood"}', values: 0x5 5000x5}
    promql_expr_test:
      - expr: ALERTS
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname, stage) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="IspResultLate"}', value: 1}
          - {labels: '{alertname="IspRunFailed"}', value: 1}
          - {labels: '{alertname="IspRunRelaxed", stage="mfrr_lifted"}', value: 1}
          - {labels: '{alertname="IspPlanOutdated"}', value: 1}
          - {labels: '{alertname="IspIngestStalled"}', value: 1}
          - {labels: '{alertname="IspDown"}', value: 1}
          - {labels: '{alertname="IspEventsRejected"}', value: 1}
          - {labels: '{alertname="IspEventsLost"}', value: 1}
          - {labels: '{alertname="IspEventsUnconfirmed"}', value: 1}
          - {labels: '{alertname="IspReplicasLacking"}', value: 1}
          - {labels: '{alertname="IspClockStep"}', value: 1}
          - {labels: '{alertname="IspGateWithoutData"}', value: 1}
          - {labels: '{alertname="IspGateMissed"}', value: 1}
          - {labels: '{alertname="IspProviderOverLimit"}', value: 2}
