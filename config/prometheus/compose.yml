# Prometheus in docker-compose.yml, beside two workers.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - "*.rules.yml"

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules and dashboards rely on this job name.
  - job_name: railmon
    authorization:
      credentials_file: /run/secrets/railmon_token
    static_configs:
      - targets: ["worker-1:8000", "worker-2:8000"]
