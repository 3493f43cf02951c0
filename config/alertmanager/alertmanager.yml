# Each alert goes to exactly one receiver. Until you give the receivers an address, alerts show
# only on Alertmanager's own page.
route:
  receiver: dispatchers
  # railmon has already grouped alerts with one cause. Grouping them again would repeat the old
  # ones with each new one, so every alert gets a notification of its own.
  group_by: ["..."]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 2h
  routes:
    # It always fires. A dead man's switch pages the operators when it stops coming.
    - matchers: [alertname = RailmonHeartbeat]
      receiver: dead-mans-switch
      group_wait: 0s
      group_interval: 1m
      repeat_interval: 1m
    # All the advice for one alert goes in one notification.
    - matchers: [alertname = advice]
      receiver: dispatchers
      group_by: [answers]
      group_interval: 8s
    - matchers: [team = operators]
      receiver: operators
      group_by: [alertname]
      group_wait: 30s
    # To give a dispatch centre its own receiver:
    # - matchers: [area = north]
    #   receiver: dispatchers-north

inhibit_rules:
  # With railmon down, its alerts lapse. Keep that from reaching dispatchers as "resolved".
  - source_matchers: [alertname = RailmonDown]
    target_matchers: [service = railmon, team != operators]
  - source_matchers: [alertname = RailmonAreaUnwatched]
    target_matchers: [service = railmon, team != operators]
    equal: [area]

receivers:
  - name: dispatchers
    # webhook_configs:
    #   - url: https://pager.example.org/dispatchers
    #     send_resolved: true
  - name: operators
  - name: dead-mans-switch
