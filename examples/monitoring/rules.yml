# The health of Coilwatch itself. It raises its own alerts about motors and sensors.
groups:
  - name: coilwatch
    rules:
      - alert: CoilwatchDown
        expr: up{job=~"coilwatch.*"} == 0 or absent(up{job="coilwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} {{ $labels.instance }} does not answer, or refuses the token."

      # A worker that has stopped leaves the DNS, and so has no `up` to be 0.
      - alert: CoilwatchWorkersGone
        expr: >-
          count(max_over_time(up{job="coilwatch-worker"}[7d])) > 0
          unless count(up{job="coilwatch-worker"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker runs, so readings wait in Kafka and raise no alerts.

      - alert: CoilwatchDatabaseDown
        expr: coilwatch_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The database does not answer {{ $labels.instance }}, or takes no writes from it.

      # An average, since a source that keeps failing may connect for a moment each time.
      - alert: CoilwatchSourceDown
        expr: avg_over_time(coilwatch_source_up[5m]) < 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.source }} cannot be read. The Data page says why."

      - alert: CoilwatchSourceFaults
        expr: coilwatch_source_faults > 0 and coilwatch_source_up == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Some nodes, registers or devices of {{ $labels.source }} give no values.

      - alert: CoilwatchRowsRejected
        expr: >-
          sum(increase(coilwatch_rows_total{outcome="rejected"}[1h]))
          > 0.01 * sum(increase(coilwatch_rows_total[1h]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the last hour's rows were rejected. The Data page lists them.

      - alert: CoilwatchLagging
        expr: histogram_quantile(0.95, sum by (le) (rate(coilwatch_lag_seconds_bucket[10m]))) > 60
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Readings wait over a minute to be assessed.

      - alert: CoilwatchNoticesWaiting
        expr: max by (receiver) (coilwatch_notices_waiting{receiver!=""}) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.receiver }} is not being told of alerts. See `coilwatch notify status`."
