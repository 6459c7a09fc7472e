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
      - alert: IspPlanOutdated
        expr: max by (day) (isp_plan_outdated) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The plan of {{ $labels.day }} no longer fits what is known. isp plan says why.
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
      - alert: IspProviderOverLimit
        expr: max by (provider) (increase(isp_inbox_refused_total[15m]) > 0 or min_over_time(isp_inbox_waiting[2m]) > 0)
        labels: {severity: warning}
        annotations:
          summary: The provider {{ $labels.provider }} is past its limits. isp provider remove shuts it out.
      - alert: IspEventsRejected
        expr: max by (code) (increase(isp_events_rejected_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events were rejected as {{ $labels.code }}.
      - alert: IspEventsLost
        expr: max(isp_events_lost) > 0
        labels: {severity: critical}
        annotations:
          summary: Events have been lost, and nobody has acknowledged it.
      - alert: IspEventsUnconfirmed
        expr: max(increase(isp_events_unconfirmed_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A failover lost events that had no receipt yet.
      - alert: IspReplicasLacking
        expr: max(isp_replicas_lacking) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Receipts and results wait, as too few replicas answer.
      - alert: IspClockStep
        expr: max(abs(isp_clock_step_seconds)) > 0
        labels: {severity: critical}
        annotations:
          summary: The server's clock has stepped by {{ $value | humanizeDuration }}.
      - alert: IspGateWithoutData
        expr: min(isp_gate_without_data_seconds) < 3600
        labels: {severity: warning}
        annotations:
          summary: A gate is due in {{ $value | humanizeDuration }}, and its day has had no event.
      - alert: IspGateMissed
        expr: max(increase(isp_gates_missed_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A gate passed with no event for its day.
