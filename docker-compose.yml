# Kafka, a watcher, two API replicas, Prometheus and Grafana. See docs/operations.md.
#   Your node:       RPC_URLS=https://… NETWORK_ID=1 docker compose up --build
#   The demo chain:  docker compose --env-file ops/demo/demo.env --profile demo up --build
name: sra-relayer

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

x-relayer: &relayer
  build: { context: ., dockerfile: ops/Dockerfile, target: relayer }
  restart: unless-stopped
  # A stop takes up to shutdown_timeout_ms, which is 40 s.
  stop_grace_period: 45s
  ulimits:
    nofile: 65536
  environment:
    SRA_LOG_FORMAT: json
    SRA_KAFKA_BROKERS: kafka:9092
    SRA_NETWORKS_0_ID: ${NETWORK_ID:-1}
    SRA_NETWORKS_0_RPC_URLS: ${RPC_URLS:?set RPC_URLS to your node's URL}
    # Passed on when set. Networks 1, 3, 4 and 42 have theirs built in.
    SRA_NETWORKS_0_V1_EXCHANGES:
    SRA_NETWORKS_0_V2_EXCHANGES:
    SRA_NETWORKS_0_V3_EXCHANGES:
    SRA_NETWORKS_0_V4_EXCHANGES:
  depends_on:
    kafka: { condition: service_healthy }
  healthcheck:
    <<: *checks
    test: [CMD, sra-relayer, status]

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://kafka:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      # With no replica to fall back on, only an fsync keeps an order through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      <<: *checks
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]

  watcher:
    <<: *relayer
    command: [serve, --role, watcher]
    volumes: [watcher:/var/lib/sra-relayer]

  api-1:
    <<: *relayer
    command: [serve, --role, api]
    ports: ["127.0.0.1:3000:3000"]
    volumes: [api-1:/var/lib/sra-relayer]

  api-2:
    <<: *relayer
    command: [serve, --role, api]
    ports: ["127.0.0.1:3001:3000"]
    volumes: [api-2:/var/lib/sra-relayer]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: [./ops/prometheus:/etc/prometheus:ro, prometheus:/prometheus]
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sra-relayer.json
    ports: ["127.0.0.1:3030:3000"]
    volumes:
      - ./ops/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./ops/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

  chain:
    profiles: [demo]
    build: { context: ., dockerfile: ops/Dockerfile, target: demo-chain }
    command: [node, ops/demo/chain.js, "0.0.0.0:8545", "http://api-1:3000"]
    ports: ["127.0.0.1:8545:8545"]
    healthcheck:
      <<: *checks
      test: [CMD, node, -e, "require('./tests/chain/lib').rpc('http://127.0.0.1:8545', 'net_version')"]

volumes:
  kafka:
  watcher:
  api-1:
  api-2:
  prometheus:
  grafana:
