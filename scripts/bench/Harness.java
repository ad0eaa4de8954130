import java.time.Duration;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** The clients and settings that the races share. */
class Harness {
  interface Check {
    void accept(ConsumerRecord<String, String> message) throws Exception;
  }

  /** Exactly once, and tuned for throughput unless -Duntuned=true. -Dstreams.NAME sets one more. Arguments: BROKER ID INPUT STATE_DIR */
  static Properties tuned(String[] args) {
    Properties settings = new Properties();
    settings.putAll(Map.of("bootstrap.servers", args[0], "application.id", args[1], "state.dir", args[3],
        "processing.guarantee", "exactly_once_v2", "replication.factor", "1"));
    for (String name : System.getProperties().stringPropertyNames()) {
      if (name.startsWith("streams.")) settings.put(name.substring("streams.".length()), System.getProperty(name));
    }
    if (Boolean.getBoolean("untuned")) return settings;
    settings.putAll(Map.of("commit.interval.ms", "1000", "num.stream.threads", "2", "producer.batch.size", "262144",
        "producer.linger.ms", "100", "consumer.max.poll.records", "10000", "statestore.cache.max.bytes", "67108864"));
    return settings;
  }

  static KafkaProducer<String, String> producer(String broker) {
    Map<String, Object> settings = Map.of("bootstrap.servers", broker, "batch.size", "200000", "linger.ms", "50",
        "compression.type", System.getProperty("codec", "none"));
    return new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer());
  }

  static void readCommitted(String broker, String topic, Check check) throws Exception {
    Map<String, Object> settings =
        Map.of("bootstrap.servers", broker, "isolation.level", "read_committed", "max.poll.records", "10000");
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      var partitions = consumer.partitionsFor(topic).stream().map(p -> new TopicPartition(topic, p.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p))) {
        for (var message : consumer.poll(Duration.ofMillis(200))) check.accept(message);
      }
    }
  }
}
