# Alerts about railmon itself. It sends the railway's alerts, a silent feed included, straight to
# Alertmanager, so a rule for any of those would reach a person twice.
groups:
  - name: railmon-pipeline
    rules:
      # It always fires, for a dead man's switch: nothing else tells that Prometheus or
      # Alertmanager has died.
      - alert: RailmonHeartbeat
        expr: vector(1)
        labels: {service: railmon, team: operators, severity: none}
        annotations:
          summary: Prometheus and Alertmanager are at work. Page when this stops coming.
          runbook: docs/alerts.md#railmonheartbeat

      - alert: RailmonDown
        expr: absent(up{job="railmon"} == 1)
        for: 1m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: No railmon process answers. Nothing is watching the railway.
          runbook: docs/alerts.md#railmondown

      - alert: RailmonInstanceDown
        expr: up{job="railmon"} == 0 and on () max(up{job="railmon"}) == 1
        for: 5m
        labels: {service: railmon, team: operators, severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. The other workers take its areas."
          runbook: docs/alerts.md#railmoninstancedown

      # A process that is ready only now and then is not at work either.
      - alert: RailmonNotReady
        expr: min_over_time(railmon_ready[90s]) == 0 or changes(railmon_ready[15m]) >= 6
        for: 5m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is running but is not taking events."
          runbook: docs/alerts.md#railmonnotready

      - alert: RailmonSourceFailing
        expr: railmon_sources_failing > 0
        for: 5m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read one of its sources, so it may miss trains."
          runbook: docs/alerts.md#railmonsourcefailing

      # A source that sends only now and then, such as an hourly table, has too few changes.
      - alert: RailmonSourceBehind
        expr: >-
          scalar(max(railmon_source_clock_timestamp_seconds))
          - max by (source) (max_over_time(railmon_source_clock_timestamp_seconds[1d])) > 1800
          and sum by (source) (changes(railmon_source_clock_timestamp_seconds[1d])) >= 100
        for: 5m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: "The source '{{ $labels.source }}' has fallen over 30 minutes behind the others."
          runbook: docs/alerts.md#railmonsourcebehind

      # Events that are over a day old are taken for an old log.
      - alert: RailmonFeedLate
        expr: >-
          time() - max(railmon_source_clock_timestamp_seconds) > 1200 < 86400
          and max(changes(railmon_source_clock_timestamp_seconds[10m])) > 0
        for: 15m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: Events keep coming, but the latest is {{ $value | humanizeDuration }} old.
          runbook: docs/alerts.md#railmonfeedlate

      - alert: RailmonAreaUnwatched
        expr: >-
          group by (area) (last_over_time(railmon_alerts_fired_total{kind="section_saturated"}[6h]))
          unless group by (area) (railmon_alerts_fired_total)
          and on () max(up{job="railmon"}) == 1
        for: 2m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: No worker holds area {{ $labels.area }}. It raises no alerts.
          runbook: docs/alerts.md#railmonareaunwatched

      - alert: RailmonLagging
        expr: sum by (instance) (railmon_consumer_lag_records) > 1000
        for: 5m
        labels: {service: railmon, team: operators, severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} is {{ $value | printf "%.0f" }} records behind, so alerts are late.
          runbook: docs/alerts.md#railmonlagging

      - alert: RailmonRejectingEvents
        expr: >-
          sum(rate(railmon_events_rejected_total[10m])) / sum(rate(railmon_events_read_total[10m]))
          > 0.05
        for: 10m
        labels: {service: railmon, team: operators, severity: warning}
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} of events are rejected, so loads may read too low.
          runbook: docs/alerts.md#railmonrejectingevents

      - alert: RailmonDeliveryFailing
        expr: >-
          railmon_notifications_queued > 0 and rate(railmon_notification_failures_total[2m]) > 0
        for: 2m
        labels: {service: railmon, team: operators, severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver its alerts. They show only on the board."
          runbook: docs/alerts.md#railmondeliveryfailing

      - alert: RailmonNotificationsDropped
        expr: increase(railmon_notifications_dropped_total[15m]) > 0
        labels: {service: railmon, team: operators, severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gave up some notifications."
          runbook: docs/alerts.md#railmonnotificationsdropped
