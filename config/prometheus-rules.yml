# Alert rules for screwlife. Name this file under `rule_files` in prometheus.yml, and call the scrape job `screwlife`.
# Rated life is a statistic, not a failure date.
groups:
  - name: screwlife
    rules:
      - alert: ScrewLifeMostlyUsed
        expr: screwlife_life_used_ratio >= 0.8 < 1
        labels:
          severity: warning
        annotations:
          summary: "Axis {{ $labels.axis }} has used {{ $value | humanizePercentage }} of its rated life. Check its due date."

      - alert: ScrewRatedLifeReached
        expr: screwlife_life_used_ratio >= 1
        labels:
          severity: critical
        annotations:
          summary: "Axis {{ $labels.axis }} has reached its rated life. Plan the replacement."

      # Change 90 to the days that a spare takes to come.
      - alert: ScrewDueWithinLeadTime
        expr: (screwlife_due_earliest_timestamp_seconds - time()) / 86400 < 90 and screwlife_life_used_ratio < 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Axis {{ $labels.axis }} may reach its rated life in {{ $value | printf \"%.0f\" }} days. Order the new screw."

      # The monitor's own alerts, with its severities. The look-back keeps a short one firing long enough to be sent.
      - alert: ScrewNeedsAttention
        expr: max_over_time(screwlife_alert{kind!~"life-used|remaining-life|no-data", severity!="info"}[10m])
        annotations:
          summary: "Axis {{ $labels.axis }} has raised a {{ $labels.kind }} alert. Its dashboard says more."

      # It also catches a crash between two scrapes, and fires until someone has acknowledged it.
      - alert: ScrewAlertNotAcknowledged
        expr: screwlife_unacknowledged_alerts > 0
        labels:
          severity: critical
        annotations:
          summary: "Axis {{ $labels.axis }} has had a critical alert. Check the axis, then acknowledge it."

      # A machine that stopped at rest counts as off for four days. If yours stay on, leave out the `unless`.
      - alert: ScrewNoData
        expr: screwlife_status_code == 1 unless screwlife_switched_off == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Axis {{ $labels.axis }} sends no samples, and does not seem to be off. Its wear is not counted."

      - alert: ScrewDataUnusable
        expr: screwlife_status_code > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Axis {{ $labels.axis }} is not being counted properly. Its dashboard says why."

      - alert: ScrewMonitorDown
        expr: up{job="screwlife"} == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The monitor at {{ $labels.instance }} does not answer, so wear may not be counted."
