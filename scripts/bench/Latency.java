import java.time.Duration;
import java.util.*;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/**
 * Sends lines at a steady rate, and times each until a reader of committed records has its output.
 * Arguments: BROKER INPUT OUTPUT RATE WARM_UP_SECONDS SECONDS. It prints the median and the 99th percentile in ms.
 */
public class Latency {
  public static void main(String[] args) throws Exception {
    int rate = Integer.parseInt(args[3]);
    int untimed = rate * Integer.parseInt(args[4]);
    long[] delays = new long[rate * Integer.parseInt(args[5])];
    Map<String, Object> settings =
        Map.of("bootstrap.servers", args[0], "isolation.level", "read_committed", "max.poll.records", "10000");
    try (var consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      consumer.assign(consumer.partitionsFor(args[2]).stream().map(p -> new TopicPartition(args[2], p.partition())).toList());
      consumer.seekToBeginning(consumer.assignment());
      new Thread(() -> send(args[0], args[1], rate, untimed + delays.length)).start();
      // Both runners give an output its input's timestamp.
      for (int n = -untimed; n < delays.length; ) {
        var records = consumer.poll(Duration.ofMillis(200));
        long now = System.currentTimeMillis();
        for (var record : records) if (n++ >= 0) delays[n - 1] = now - record.timestamp();
      }
    }
    Arrays.sort(delays);
    System.out.println(delays[delays.length / 2] + " " + delays[(int) (delays.length * 0.99)]);
  }

  /** No line is part of a trace, since that would wait for the line after it. */
  static void send(String broker, String topic, int rate, int count) {
    try (var producer = new KafkaProducer<>(Map.of("bootstrap.servers", broker), new StringSerializer(), new StringSerializer())) {
      long start = System.nanoTime();
      for (int n = 0; n < count; n++) {
        long early = start + n * 1_000_000_000L / rate - System.nanoTime();
        if (early > 1_000_000) LockSupport.parkNanos(early);
        String pod = "checkout-7d9f8c6b5-" + n * 7919L % 500;
        producer.send(new ProducerRecord<>(topic, pod, "{\"log\":\"2026-03-01 10:00:00.123 INFO [http-7] c.a.s.Orders - GET /orders/"
            + n + " answered 200 in 41 ms\\n\",\"stream\":\"stdout\",\"time\":\"2026-03-01T10:00:00.000000000Z\",\"kubernetes\":{\"pod_name\":\""
            + pod + "\",\"namespace_name\":\"shop\",\"container_name\":\"app\",\"host\":\"node-7\"}}"));
      }
    }
  }
}
