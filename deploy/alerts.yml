# Prometheus rules for Millrace. The runbook is in docs/running/deploying.md.
groups:
  - name: millrace
    rules:
      - alert: MillraceDown
        expr: up{job="millrace"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer. It has died, or a step is in an endless loop."

      - alert: MillraceStuck
        expr: millrace_stuck == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.topology }} is stuck on {{ $labels.instance }}. Its /healthz says on what."

      - alert: MillraceNotReady
        expr: millrace_ready == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is still joining {{ $labels.topology }}, or restoring its state."

      - alert: MillraceKafkaOutage
        expr: millrace_kafka_outage_seconds > 60
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot work on Kafka. Its log says which broker or partition is at fault."

      # A backlog that is shrinking needs nobody.
      - alert: MillraceLagGrowing
        expr: |
          max by (topology, topic) (millrace_lag_seconds) > 60
          and
          deriv(max by (topology, topic) (millrace_lag_seconds)[10m:1m]) >= 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.topology }} is {{ $value | humanizeDuration }} behind on {{ $labels.topic }}, and not catching up."

      - alert: MillraceClockHeld
        expr: max by (topology, topic, held_by) (millrace_clock_held_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.held_by }} holds the clock of {{ $labels.topic }} {{ $value | humanizeDuration }} back."

      - alert: MillraceDeadLetters
        expr: sum by (topology, step) (increase(millrace_step_dead_letters_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The step {{ $labels.step }} of {{ $labels.topology }} is making dead letters."

      - alert: MillraceSinkFailing
        expr: sum by (topology, step) (increase(millrace_sink_retries_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The sink {{ $labels.step }} of {{ $labels.topology }} keeps failing. Its events wait in its queue."

      # A queue has no limit but the disk. Set both numbers by the room that yours has.
      - alert: MillraceSinkQueueOld
        expr: max by (topology, step) (millrace_sink_queue_age_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Events have waited {{ $value | humanizeDuration }} for the sink {{ $labels.step }} of {{ $labels.topology }}."

      - alert: MillraceSinkQueueLarge
        expr: sum by (topology, step) (millrace_sink_queue_records) > 10000000
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanize }} events wait for the sink {{ $labels.step }} of {{ $labels.topology }}, and fill the disk."

      - alert: MillraceRebalancing
        expr: max by (topology) (increase(millrace_rebalances_total[15m])) > 10
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.topology }} keeps rebalancing. Look for a member that restarts, or pauses past its session."

      - alert: MillraceOutsideSlack
        expr: sum by (topology) (increase(millrace_records_outside_slack_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Records keep reaching {{ $labels.topology }} later than its slack. Its log gives the --slack that would do."

      - alert: MillraceLateEvents
        expr: sum by (topology, step) (increase(millrace_step_records_late_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Events keep coming too late for the windows of {{ $labels.step }} in {{ $labels.topology }}."

      - alert: MillraceCommitsFailing
        expr: sum by (topology) (increase(millrace_commits_failed_total[10m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.topology }} keeps giving its work up and doing it again. Its log says what Kafka refuses."
