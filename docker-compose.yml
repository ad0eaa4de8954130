# Kafka, a schema registry, a writer of sample logs, two members of topologies/traces.ts, and a reader that prints their output.
name: millrace

x-kafka-image: &kafka-image apache/kafka:4.1.0

x-member: &member
  build: .
  command: [run, topologies/traces.ts, --brokers, "kafka:19092"]
  restart: unless-stopped
  # Longer than a transaction's timeout, so that the last commit can finish.
  stop_grace_period: 15s
  depends_on:
    topics: { condition: service_completed_successfully }

services:
  kafka:
    image: *kafka-image
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 5s
      timeout: 30s
      retries: 24

  # For topologies with Avro: avro({ registry: { url: 'http://127.0.0.1:8081/apis/ccompat/v6' } })
  registry:
    image: apicurio/apicurio-registry-mem:2.3.1.Final
    ports: ["127.0.0.1:8081:8080"]

  topics:
    image: *kafka-image
    depends_on:
      kafka: { condition: service_healthy }
    command:
      - bash
      - -ec
      - |
        for topic in logs.raw logs.joined; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists \
            --topic $$topic --partitions 4
        done

  # Each pod's lines carry its name as their key, which keeps them in one partition and in order.
  samples:
    image: *kafka-image
    init: true
    depends_on:
      topics: { condition: service_completed_successfully }
    volumes: ["./topologies/samples:/samples:ro"]
    command:
      - bash
      - -ec
      - |
        while sleep 2; do sed "s/^/pod-$$((RANDOM % 8))|/" /samples/shop.log; done |
          /opt/kafka/bin/kafka-console-producer.sh --bootstrap-server kafka:19092 --topic logs.raw \
            --property parse.key=true --property 'key.separator=|'

  member-1:
    <<: *member
    volumes: ["state-1:/var/lib/millrace"]

  member-2:
    <<: *member
    volumes: ["state-2:/var/lib/millrace"]

  output:
    image: *kafka-image
    depends_on:
      topics: { condition: service_completed_successfully }
    command:
      - bash
      - -ec
      - |
        exec /opt/kafka/bin/kafka-console-consumer.sh --bootstrap-server kafka:19092 --topic logs.joined \
          --from-beginning --isolation-level read_committed

volumes:
  state-1:
  state-2:
