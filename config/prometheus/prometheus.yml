# Prometheus on the same machine as `railmon serve` and Alertmanager.
# For workers, list each one's port under `targets`. compose.yml shows how to pass a token.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - "*.rules.yml"

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The rules and dashboards rely on this job name.
  - job_name: railmon
    static_configs:
      - targets: ["127.0.0.1:8080"]
