# Prometheus alert rules. docs/monitoring.md says what to do at each.
# Every worker reports the same figures, hence `max`. With several markets, add `by (job)` to each.
groups:
  - name: isp
    rules:
      - alert: IspResultLate
        expr: max(isp_result_overdue_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: A run has no result {{ $value | humanizeDuration }} after its time limit.
      - alert: IspRunFailed
        expr: max by (code) (increase(isp_runs_failed_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A run failed with {{ $labels.code }}.
      - alert: IspRunRelaxed
        expr: max by (stage) (increase(isp_runs_completed_total{stage!="none"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A run reached the relaxation stage {{ $labels.stage }}.
      - alert: IspIngestStalled
        expr: max(isp_ingest_lag_seconds) > 10
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An event or a gate has been waiting for {{ $value | humanizeDuration }}.
      - alert: IspDown
        expr: absent(isp_server_up == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, or none can read the server.
      - alert: IspEventsRejected
        expr: max by (code) (increase(isp_events_rejected_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events were rejected as {{ $labels.code }}.
