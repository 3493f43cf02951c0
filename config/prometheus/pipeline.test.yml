# Run with: promtool test rules config/prometheus/pipeline.test.yml
# Each series has one value a minute.
rule_files: [pipeline.rules.yml]
evaluation_interval: 1m

tests:
  - name: one worker dies at minute 3, and the other at minute 11
    interval: 1m
    input_series:
      - {series: 'up{job="railmon", instance="a"}', values: 1x2 0x12}
      - {series: 'up{job="railmon", instance="b"}', values: 1x10 0x4}
    alert_rule_test:
      - {eval_time: 7m, alertname: RailmonInstanceDown}
      - eval_time: 8m
        alertname: RailmonInstanceDown
        exp_alerts:
          - exp_labels:
              {service: railmon, team: operators, severity: warning, job: railmon, instance: a}
            exp_annotations:
              summary: a does not answer. The other workers take its areas.
              runbook: docs/alerts.md#railmoninstancedown
      - {eval_time: 11m, alertname: RailmonDown}
      - {eval_time: 12m, alertname: RailmonInstanceDown}
      - eval_time: 12m
        alertname: RailmonDown
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical}
            exp_annotations:
              summary: No railmon process answers. Nothing is watching the railway.
              runbook: docs/alerts.md#railmondown

  - name: a slow start is fine, and a stuck one is not
    interval: 1m
    input_series:
      - {series: 'railmon_ready{instance="a"}', values: 0x3 1x6}
      - {series: 'railmon_ready{instance="b"}', values: 0x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: RailmonNotReady
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, instance: b}
            exp_annotations:
              summary: b is running but is not taking events.
              runbook: docs/alerts.md#railmonnotready

  - name: readiness that flaps each minute, or each three, counts as none; a restart does not
    interval: 1m
    input_series:
      - {series: 'railmon_ready{instance="quick"}', values: 0 1 0 1 0 1 0 1 1x20}
      - {series: 'railmon_ready{instance="slow"}', values: 1 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0}
      - {series: 'railmon_ready{instance="restarted"}', values: 0 0 1x8 0 1x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: RailmonNotReady
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, instance: quick}
            exp_annotations:
              summary: quick is running but is not taking events.
              runbook: docs/alerts.md#railmonnotready
      - eval_time: 18m
        alertname: RailmonNotReady
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, instance: slow}
            exp_annotations:
              summary: slow is running but is not taking events.
              runbook: docs/alerts.md#railmonnotready

  - name: the heartbeat fires with no railmon at all
    alert_rule_test:
      - eval_time: 0m
        alertname: RailmonHeartbeat
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: none}
            exp_annotations:
              summary: Prometheus and Alertmanager are at work. Page when this stops coming.
              runbook: docs/alerts.md#railmonheartbeat

  - name: one source fails for a moment, and another for good
    interval: 1m
    input_series:
      - {series: 'railmon_sources_failing{instance="a"}', values: 1x3 0x6}
      - {series: 'railmon_sources_failing{instance="b"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RailmonSourceFailing}
      - eval_time: 5m
        alertname: RailmonSourceFailing
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, instance: b}
            exp_annotations:
              summary: b cannot read one of its sources, so it may miss trains.
              runbook: docs/alerts.md#railmonsourcefailing

  - name: one steady source stops at minute 120, and another at a restart; an hourly one is left alone
    interval: 1m
    input_series:
      - {series: 'railmon_source_clock_timestamp_seconds{source="posts"}', values: 0+60x200}
      - {series: 'railmon_source_clock_timestamp_seconds{source="a"}', values: 0+60x120 7200x79}
      - {series: 'railmon_source_clock_timestamp_seconds{source="b"}', values: 0+60x130 stale}
      - {series: 'railmon_source_clock_timestamp_seconds{source="hourly"}', values: 0x59 3600x140}
    alert_rule_test:
      - {eval_time: 155m, alertname: RailmonSourceBehind}
      - eval_time: 156m
        alertname: RailmonSourceBehind
        exp_alerts:
          - &source_a
            exp_labels: {service: railmon, team: operators, severity: critical, source: a}
            exp_annotations:
              summary: The source 'a' has fallen over 30 minutes behind the others.
              runbook: docs/alerts.md#railmonsourcebehind
      - eval_time: 166m
        alertname: RailmonSourceBehind
        exp_alerts:
          - *source_a
          - exp_labels: {service: railmon, team: operators, severity: critical, source: b}
            exp_annotations:
              summary: The source 'b' has fallen over 30 minutes behind the others.
              runbook: docs/alerts.md#railmonsourcebehind
      - {eval_time: 166m, alertname: RailmonFeedLate}

  - name: the whole feed stops, which railmon itself reports
    interval: 1m
    input_series:
      - {series: 'railmon_source_clock_timestamp_seconds{source="a"}', values: 0+60x120 7200x79}
      - {series: 'railmon_source_clock_timestamp_seconds{source="b"}', values: 0+60x120 7200x79}
    alert_rule_test:
      - {eval_time: 190m, alertname: RailmonSourceBehind}
      - {eval_time: 190m, alertname: RailmonFeedLate}

  - name: a feed is 20 minutes late, then 21
    interval: 1m
    input_series:
      - {series: railmon_source_clock_timestamp_seconds, values: -1200+60x29 540+60x30}
    alert_rule_test:
      - {eval_time: 44m, alertname: RailmonFeedLate}
      - eval_time: 45m
        alertname: RailmonFeedLate
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical}
            exp_annotations:
              summary: Events keep coming, but the latest is 21m 0s old.
              runbook: docs/alerts.md#railmonfeedlate

  - name: a log is a day old, then a minute less
    interval: 1m
    input_series:
      - {series: railmon_source_clock_timestamp_seconds, values: -86400+60x29 -84540+60x30}
    alert_rule_test:
      - {eval_time: 44m, alertname: RailmonFeedLate}
      - eval_time: 45m
        alertname: RailmonFeedLate
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical}
            exp_annotations:
              summary: Events keep coming, but the latest is 23h 59m 0s old.
              runbook: docs/alerts.md#railmonfeedlate

  - name: north moves to another worker, south is left with none, then the last worker dies
    interval: 1m
    input_series:
      - {series: 'up{job="railmon", instance="b"}', values: 1x7 0x2}
      - series: 'railmon_alerts_fired_total{instance="a", area="north", kind="section_saturated"}'
        values: 0x2 stale
      - series: 'railmon_alerts_fired_total{instance="b", area="north", kind="section_saturated"}'
        values: _x4 0x6
      - series: 'railmon_alerts_fired_total{instance="a", area="south", kind="section_saturated"}'
        values: 0x2 stale
    alert_rule_test:
      - {eval_time: 4m, alertname: RailmonAreaUnwatched}
      - eval_time: 5m
        alertname: RailmonAreaUnwatched
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, area: south}
            exp_annotations:
              summary: No worker holds area south. It raises no alerts.
              runbook: docs/alerts.md#railmonareaunwatched
      - {eval_time: 8m, alertname: RailmonAreaUnwatched}

  - name: a burst drains, and a backlog over two partitions does not
    interval: 1m
    input_series:
      - {series: 'railmon_consumer_lag_records{instance="a", partition="0"}', values: 9000x3 0x6}
      - {series: 'railmon_consumer_lag_records{instance="b", partition="1"}', values: 600x10}
      - {series: 'railmon_consumer_lag_records{instance="b", partition="2"}', values: 700x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: RailmonLagging
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: warning, instance: b}
            exp_annotations:
              summary: b is 1300 records behind, so alerts are late.
              runbook: docs/alerts.md#railmonlagging

  - name: 2% of events are rejected for half an hour, and then 10%
    interval: 1m
    input_series:
      - {series: railmon_events_read_total, values: 0+100x60}
      - {series: railmon_events_rejected_total, values: 0+2x29 68+10x30}
    alert_rule_test:
      - {eval_time: 29m, alertname: RailmonRejectingEvents}
      - eval_time: 55m
        alertname: RailmonRejectingEvents
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: warning}
            exp_annotations:
              summary: 10% of events are rejected, so loads may read too low.
              runbook: docs/alerts.md#railmonrejectingevents

  - name: a receiver fails from minute 3, and the queue overflows at minute 8
    interval: 1m
    input_series:
      - {series: 'railmon_notifications_queued{instance="a"}', values: 0x2 5x7}
      - {series: 'railmon_notification_failures_total{instance="a"}', values: 0x2 2+2x7}
      - {series: 'railmon_notifications_dropped_total{instance="a"}', values: 0x7 3x2}
      - {series: 'railmon_notifications_queued{instance="busy"}', values: 5x10}
      - {series: 'railmon_notification_failures_total{instance="busy"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RailmonDeliveryFailing}
      - eval_time: 5m
        alertname: RailmonDeliveryFailing
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: critical, instance: a}
            exp_annotations:
              summary: a cannot deliver its alerts. They show only on the board.
              runbook: docs/alerts.md#railmondeliveryfailing
      - {eval_time: 7m, alertname: RailmonNotificationsDropped}
      - eval_time: 8m
        alertname: RailmonNotificationsDropped
        exp_alerts:
          - exp_labels: {service: railmon, team: operators, severity: warning, instance: a}
            exp_annotations:
              summary: a gave up some notifications.
              runbook: docs/alerts.md#railmonnotificationsdropped
