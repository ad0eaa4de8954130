# For "promtool test rules".
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - name: lag that grows fires, and a backlog that shrinks does not
    interval: 1m
    input_series:
      - { series: 'millrace_lag_seconds{topology="shop",topic="growing",partition="0"}', values: 0+30x30 }
      - { series: 'millrace_lag_seconds{topology="shop",topic="shrinking",partition="0"}', values: 9000-100x30 }
      - { series: 'millrace_lag_seconds{topology="shop",topic="fine",partition="0"}', values: 1x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: MillraceLagGrowing
        exp_alerts:
          - exp_labels: { severity: critical, topology: shop, topic: growing }
            exp_annotations: { summary: "shop is 10m 0s behind on growing, and not catching up." }

  - name: a held clock names the task that holds it
    interval: 1m
    input_series:
      - series: 'millrace_clock_held_seconds{topology="shop",topic="ids",partition="0",held_by="logs/3"}'
        values: 0+60x30
    alert_rule_test:
      - { eval_time: 8m, alertname: MillraceClockHeld }
      - eval_time: 15m
        alertname: MillraceClockHeld
        exp_alerts:
          - exp_labels: { severity: warning, topology: shop, topic: ids, held_by: logs/3 }
            exp_annotations: { summary: logs/3 holds the clock of ids 15m 0s back. }

  - name: the first dead letter fires, for a while
    interval: 1m
    input_series:
      - { series: 'millrace_step_dead_letters_total{topology="shop",step="map"}', values: 0x5 1x30 }
    alert_rule_test:
      - eval_time: 7m
        alertname: MillraceDeadLetters
        exp_alerts:
          - exp_labels: { severity: warning, topology: shop, step: map }
            exp_annotations: { summary: The step map of shop is making dead letters. }
      - { eval_time: 20m, alertname: MillraceDeadLetters }

  - name: a shipper that stays late fires, and one whose delay has been learnt does not
    interval: 1m
    input_series:
      - { series: 'millrace_records_outside_slack_total{topology="late"}', values: 0+5x40 }
      - { series: 'millrace_records_outside_slack_total{topology="learnt"}', values: 0 5x40 }
      - { series: 'millrace_step_records_late_total{topology="late",step="count"}', values: 0+5x40 }
    alert_rule_test:
      - eval_time: 20m
        alertname: MillraceOutsideSlack
        exp_alerts:
          - exp_labels: { severity: warning, topology: late }
            exp_annotations:
              summary: Records keep reaching late later than its slack. Its log gives the --slack that would do.
      - eval_time: 20m
        alertname: MillraceLateEvents
        exp_alerts:
          - exp_labels: { severity: warning, topology: late, step: count }
            exp_annotations: { summary: Events keep coming too late for the windows of count in late. }

  - name: a sink's queue fires by its age in any partition, and by its size in all of them
    interval: 1m
    input_series:
      - { series: 'millrace_sink_queue_age_seconds{topology="shop",step="s3",partition="0"}', values: 30x30 }
      - { series: 'millrace_sink_queue_age_seconds{topology="shop",step="s3",partition="1"}', values: 0+60x30 }
      - { series: 'millrace_sink_queue_records{topology="shop",step="s3",partition="0"}', values: 0+400000x30 }
      - { series: 'millrace_sink_queue_records{topology="shop",step="s3",partition="1"}', values: 0+400000x30 }
    alert_rule_test:
      - { eval_time: 15m, alertname: MillraceSinkQueueOld }
      - { eval_time: 15m, alertname: MillraceSinkQueueLarge }
      - eval_time: 25m
        alertname: MillraceSinkQueueOld
        exp_alerts:
          - exp_labels: { severity: warning, topology: shop, step: s3 }
            exp_annotations: { summary: Events have waited 25m 0s for the sink s3 of shop. }
      - eval_time: 25m
        alertname: MillraceSinkQueueLarge
        exp_alerts:
          - exp_labels: { severity: critical, topology: shop, step: s3 }
            exp_annotations: { summary: "20M events wait for the sink s3 of shop, and fill the disk." }
