# For `promtool test rules`. Its clock starts at 0, so a time of -1000000 stands for long ago.
rule_files: [../../deploy/alerts.yml]
tests:
  - name: each alert is silent before its cause and fires after it
    interval: 1m
    input_series:
      - {series: 'isp_result_overdue_seconds', values: 0x5 60x9}
      - {series: 'isp_runs_failed_last_timestamp_seconds{code="input_missing"}', values: -1000000x5 350x9}
      - {series: 'isp_runs_completed_last_timestamp_seconds{stage="none"}', values: 0+60x15}
      - {series: 'isp_runs_completed_last_timestamp_seconds{stage="mfrr_lifted"}', values: -1000000x5 350x9}
      - {series: 'isp_plan_outdated{day="2024-01-15"}', values: 0x5 2x9}
      - {series: 'isp_ingest_lag_seconds', values: 0x5 60x9}
      - {series: 'isp_server_up', values: 1x5 0x9}
      - {series: 'isp_server_memory_ratio', values: 0.7x5 1x9}
      - {series: 'isp_events_rejected_last_timestamp_seconds{code="stale"}', values: -1000000x5 350x9}
      - {series: 'isp_events_lost', values: 0x5 1x9}
      - {series: 'isp_events_unconfirmed_last_timestamp_seconds', values: -1000000x5 350x9}
      - {series: 'isp_replicas_lacking', values: 0x5 1x9}
      - {series: 'isp_clock_step_seconds', values: 0x5 -60x9}
      - {series: 'isp_gate_without_data_seconds', values: 3900-60x15}
      - {series: 'isp_gates_missed_last_timestamp_seconds', values: -1000000x5 350x9}
      - {series: 'isp_inbox_refused_last_timestamp_seconds{provider="huge"}', values: -1000000x5 350x9}
      - {series: 'isp_inbox_waiting{provider="flood"}', values: 0x5 5000x9}
    promql_expr_test:
      - expr: ALERTS
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname, stage) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="IspResultLate"}', value: 1}
          - {labels: '{alertname="IspRunFailed"}', value: 1}
          - {labels: '{alertname="IspRunRelaxed", stage="mfrr_lifted"}', value: 1}
          - {labels: '{alertname="IspPlanOutdated"}', value: 1}
          - {labels: '{alertname="IspIngestStalled"}', value: 1}
          - {labels: '{alertname="IspDown"}', value: 1}
          - {labels: '{alertname="IspServerFull"}', value: 1}
          - {labels: '{alertname="IspServerFilling"}', value: 1}
          - {labels: '{alertname="IspEventsRejected"}', value: 1}
          - {labels: '{alertname="IspEventsLost"}', value: 1}
          - {labels: '{alertname="IspEventsUnconfirmed"}', value: 1}
          - {labels: '{alertname="IspReplicasLacking"}', value: 1}
          - {labels: '{alertname="IspClockStep"}', value: 1}
          - {labels: '{alertname="IspGateWithoutData"}', value: 1}
          - {labels: '{alertname="IspGateMissed"}', value: 1}
          - {labels: '{alertname="IspProviderOverLimit"}', value: 2}

  - name: what a worker finds after an hour's outage alerts, and for 15 minutes
    interval: 1m
    input_series:
      - {series: 'isp_server_up', values: 1x9 _x60 1x30}
      - {series: 'isp_gates_missed_total', values: 0x9 _x60 1x30}
      - {series: 'isp_gates_missed_last_timestamp_seconds', values: -1000000x9 _x60 4190x30}
      - {series: 'isp_runs_failed_last_timestamp_seconds{code="input_missing"}', values: -1000000x9 _x60 4190x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 60m
        exp_samples: [{labels: '{alertname="IspDown"}', value: 1}]
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 71m
        exp_samples: [{labels: '{alertname="IspGateMissed"}', value: 1}, {labels: '{alertname="IspRunFailed"}', value: 1}]
      - expr: ALERTS
        eval_time: 86m
        exp_samples: []

  - name: a restore, which lowers the totals, raises no alert
    interval: 1m
    input_series:
      - {series: 'isp_server_up', values: 1x10}
      - {series: 'isp_gates_missed_total', values: 5x5 3x5}
      - {series: 'isp_gates_missed_last_timestamp_seconds', values: -1000000x5 -2000000x5}
    promql_expr_test:
      - expr: ALERTS
        eval_time: 8m
        exp_samples: []

  - name: one market's fault is not hidden by another market, nor raised by one worker of two
    interval: 1m
    input_series:
      - {series: 'up{job="isp-north", instance="1"}', values: 1x10}
      - {series: 'up{job="isp-north", instance="2"}', values: 0x10}
      - {series: 'isp_server_up{job="isp-north", instance="1"}', values: 1x10}
      - {series: 'isp_events_lost{job="isp-north", instance="1"}', values: 1x10}
      - {series: 'up{job="isp-south", instance="3"}', values: 0x10}
      - {series: 'up{job="isp-west", instance="4"}', values: 1x10}
      - {series: 'isp_server_up{job="isp-west", instance="4"}', values: 0x10}
      - {series: 'up{job="printers"}', values: 0x10}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="IspEventsLost", job="isp-north"}', value: 1}
          - {labels: '{alertname="IspDown", job="isp-south"}', value: 1}
          - {labels: '{alertname="IspDown", job="isp-west"}', value: 1}
