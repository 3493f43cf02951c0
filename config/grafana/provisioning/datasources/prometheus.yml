# Grafana takes the address from its own environment, such as PROMETHEUS_URL=http://127.0.0.1:9090.
apiVersion: 1
datasources:
  - name: Prometheus
    uid: railmon-prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    isDefault: true
    jsonData:
      timeInterval: 15s
