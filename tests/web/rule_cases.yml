# For `promtool test rules`.
rule_files:
  - ../../config/prometheus-rules.yml
evaluation_interval: 5m

tests:
  - name: life crosses 80 % and then 100 %
    interval: 5m
    input_series:
      - { series: 'screwlife_life_used_ratio{axis="x"}', values: 0.79 0.85 1 }
    alert_rule_test:
      - { eval_time: 0m, alertname: ScrewLifeMostlyUsed }
      - eval_time: 5m
        alertname: ScrewLifeMostlyUsed
        exp_alerts:
          - exp_labels: { axis: x, severity: warning }
            exp_annotations: { summary: Axis x has used 85% of its rated life. Check its due date. }
      - { eval_time: 5m, alertname: ScrewRatedLifeReached }
      - { eval_time: 10m, alertname: ScrewLifeMostlyUsed }
      - eval_time: 10m
        alertname: ScrewRatedLifeReached
        exp_alerts:
          - exp_labels: { axis: x, severity: critical }
            exp_annotations: { summary: Axis x has reached its rated life. Plan the replacement. }

  - name: one axis is due in 60 days, the other in 120
    interval: 5m
    input_series:
      - { series: 'screwlife_due_earliest_timestamp_seconds{axis="x"}', values: 5184000+0x20 }
      - { series: 'screwlife_due_earliest_timestamp_seconds{axis="y"}', values: 10368000+0x20 }
      - { series: 'screwlife_life_used_ratio{axis="x"}', values: 0.5+0x20 }
      - { series: 'screwlife_life_used_ratio{axis="y"}', values: 0.5+0x20 }
    alert_rule_test:
      - eval_time: 65m
        alertname: ScrewDueWithinLeadTime
        exp_alerts:
          - exp_labels: { axis: x, severity: warning }
            exp_annotations: { summary: Axis x may reach its rated life in 60 days. Order the new screw. }

  - name: an overload that one scrape saw
    interval: 1m
    input_series:
      - { series: 'screwlife_alert{axis="x",kind="static-load",severity="critical"}', values: _ 1 stale }
      - { series: 'screwlife_alert{axis="x",kind="no-data",severity="warning"}', values: 1+0x20 }
    alert_rule_test:
      - eval_time: 5m
        alertname: ScrewNeedsAttention
        exp_alerts:
          - exp_labels: { axis: x, kind: static-load, severity: critical }
            exp_annotations: { summary: Axis x has raised a static-load alert. Its dashboard says more. }
      - { eval_time: 15m, alertname: ScrewNeedsAttention }

  - name: a crash fires until it is acknowledged
    interval: 5m
    input_series:
      - { series: 'screwlife_unacknowledged_alerts{axis="x"}', values: 0 1+0x20 0 }
    alert_rule_test:
      - { eval_time: 0m, alertname: ScrewAlertNotAcknowledged }
      - eval_time: 100m
        alertname: ScrewAlertNotAcknowledged
        exp_alerts:
          - exp_labels: { axis: x, severity: critical }
            exp_annotations: { summary: "Axis x has had a critical alert. Check the axis, then acknowledge it." }
      - { eval_time: 110m, alertname: ScrewAlertNotAcknowledged }

  - name: a machine that is off is quiet, but a broken link, wrong data and a dead monitor are not
    interval: 5m
    input_series:
      - { series: 'screwlife_status_code{axis="x"}', values: 1+0x30 }
      - { series: 'screwlife_switched_off{axis="x"}', values: 1+0x12 0+0x17 }
      - { series: 'screwlife_status_code{axis="y"}', values: 2+0x5 }
      - { series: 'up{job="screwlife",instance="mill"}', values: 1 0+0x5 }
    alert_rule_test:
      - { eval_time: 60m, alertname: ScrewNoData }
      - eval_time: 85m
        alertname: ScrewNoData
        exp_alerts:
          - exp_labels: { axis: x, severity: warning }
            exp_annotations:
              summary: Axis x sends no samples, and does not seem to be off. Its wear is not counted.
      - eval_time: 15m
        alertname: ScrewDataUnusable
        exp_alerts:
          - exp_labels: { axis: "y", severity: warning }
            exp_annotations: { summary: Axis y is not being counted properly. Its dashboard says why. }
      - eval_time: 15m
        alertname: ScrewMonitorDown
        exp_alerts:
          - exp_labels: { job: screwlife, instance: mill, severity: warning }
            exp_annotations: { summary: "The monitor at mill does not answer, so wear may not be counted." }
