apiVersion: 1
providers:
  - name: railmon
    folder: railmon
    type: file
    options:
      path: /etc/grafana/dashboards
