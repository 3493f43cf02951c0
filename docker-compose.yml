# A whole deployment on one machine, fed with simulated traffic. See docs/kafka.md.
#
#   export RAILMON_TOKEN=$(openssl rand -hex 16)
#   docker compose up --build
name: railmon

x-railmon: &railmon
  build: .
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}

# Some versions of Compose would leave it readable by root alone, and no service runs as root.
x-token: &token
  - {source: railmon_token, mode: 0444}

x-checked: &checked
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

x-worker: &worker
  <<: *railmon
  command: worker --network /opt/railmon/demo/network.toml --broker kafka:9092 --host 0.0.0.0 --port 8000
  environment:
    RAILMON_SERVE_TOKEN_FILE: /run/secrets/railmon_token
    RAILMON_DELIVERY_ALERTMANAGER: http://alertmanager:9093
    RAILMON_DELIVERY_BOARD_URL: http://localhost:8080/
  secrets: *token
  restart: unless-stopped
  stop_grace_period: 30s
  healthcheck:
    <<: *checked
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:9092,HOST://:29092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:29092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    healthcheck:
      <<: *checked
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]

  worker-1: *worker

  worker-2: *worker

  board:
    <<: *railmon
    command: board --network /opt/railmon/demo/network.toml --broker kafka:9092 --host 0.0.0.0 --port 8080
    environment:
      RAILMON_SERVE_TOKEN_FILE: /run/secrets/railmon_token
    secrets: *token
    ports: ["127.0.0.1:8080:8080"]
    restart: unless-stopped
    healthcheck:
      <<: *checked
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]

  # Two simulated weeks, at an hour a minute. It exits at their end.
  feed:
    <<: *railmon
    command: publish /opt/railmon/demo/events.jsonl --broker kafka:9092 --speed 60
    depends_on:
      worker-1: {condition: service_healthy}
      worker-2: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    command: --config.file=/etc/prometheus/compose.yml --storage.tsdb.path=/prometheus
    volumes: ["./config/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    secrets: *token
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command: --config.file=/etc/alertmanager/alertmanager.yml --storage.path=/alertmanager --cluster.listen-address=
    volumes: ["./config/alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    ports: ["127.0.0.1:9093:9093"]
    restart: unless-stopped
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/railmon_token
    secrets: *token
    volumes:
      - ./config/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./config/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

secrets:
  railmon_token:
    environment: RAILMON_TOKEN

volumes:
  kafka:
  prometheus:
  alertmanager:
