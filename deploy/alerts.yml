# Prometheus alert rules. docs/monitoring.md says what to do at each.
# Scrape each market's workers as one job whose name begins with `isp`. They report the same figures, hence `max`.
# What happens once is told by its time: `increase()` misses it after an outage, and invents it after a restore.
groups:
  - name: isp
    rules:
      - alert: IspResultLate
        expr: max by (job) (isp_result_overdue_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: A run has no result {{ $value | humanizeDuration }} after its time limit.
      - alert: IspRunFailed
        expr: time() - max by (job, code) (isp_runs_failed_last_timestamp_seconds) < 900
        labels: {severity: critical}
        annotations:
          summary: A run failed with {{ $labels.code }}.
      - alert: IspRunRelaxed
        expr: time() - max by (job, stage) (isp_runs_completed_last_timestamp_seconds{stage!="none"}) < 900
        labels: {severity: critical}
        annotations:
          summary: A run reached the relaxation stage {{ $labels.stage }}.
      - alert: IspPlanOutdated
        expr: max by (job, day) (isp_plan_outdated) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The plan of {{ $labels.day }} no longer fits what is known. isp plan says why.
      - alert: IspIngestStalled
        expr: max by (job) (isp_ingest_lag_seconds) > 10
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An event or a gate has been waiting for {{ $value | humanizeDuration }}.
      - alert: IspDown
        expr: >-
          max by (job) (up{job=~"isp.*"} or isp_server_up) unless max by (job) (isp_server_up) == 1
          or absent(up{job=~"isp.*"} or isp_server_up)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, or none can read the server.
      - alert: IspServerFull
        expr: max by (job) (isp_server_memory_ratio) >= 0.98
        labels: {severity: critical}
        annotations:
          summary: The server's memory is full, so it refuses events and holds up gates.
      - alert: IspServerFilling
        expr: max by (job) (isp_server_memory_ratio) >= 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The server has used {{ $value | humanizePercentage }} of its memory. isp prune frees some.
      - alert: IspProviderOverLimit
        expr: >-
          time() - max by (job, provider) (isp_inbox_refused_last_timestamp_seconds) < 900
          or max by (job, provider) (min_over_time(isp_inbox_waiting[2m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The provider {{ $labels.provider }} is past its limits. isp provider remove shuts it out.
      - alert: IspEventsRejected
        expr: time() - max by (job, code) (isp_events_rejected_last_timestamp_seconds) < 900
        labels: {severity: warning}
        annotations:
          summary: Events were rejected as {{ $labels.code }}.
      - alert: IspEventsLost
        expr: max by (job) (isp_events_lost) > 0
        labels: {severity: critical}
        annotations:
          summary: Events have been lost, and nobody has acknowledged it.
      - alert: IspEventsUnconfirmed
        expr: time() - max by (job) (isp_events_unconfirmed_last_timestamp_seconds) < 900
        labels: {severity: warning}
        annotations:
          summary: A failover lost events that had no receipt yet.
      - alert: IspReplicasLacking
        expr: max by (job) (isp_replicas_lacking) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Receipts and results wait, as too few replicas answer.
      - alert: IspClockStep
        expr: max by (job) (abs(isp_clock_step_seconds)) > 0
        labels: {severity: critical}
        annotations:
          summary: The server's clock has stepped by {{ $value | humanizeDuration }}.
      - alert: IspGateWithoutData
        expr: min by (job) (isp_gate_without_data_seconds) < 3600
        labels: {severity: warning}
        annotations:
          summary: A gate is due in {{ $value | humanizeDuration }}, and its day has had no event.
      - alert: IspGateMissed
        expr: time() - max by (job) (isp_gates_missed_last_timestamp_seconds) < 900
        labels: {severity: critical}
        annotations:
          summary: A gate passed with no event for its day.
