import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.*;
import java.util.function.BiConsumer;
import org.apache.kafka.clients.producer.*;

/**
 * The input of the traces race, and the check of its output, both through Kafka's own client.
 * Arguments: load|verify BROKER TOPIC LINES. "load" prints how many records it wrote, and "verify" its verdict.
 */
public class TracesWorkload {
  static final ObjectMapper JSON = new ObjectMapper();
  static final int PODS = 500;

  /** For each pod, a hash of its events' text in order. */
  final Map<String, Long> expected = new HashMap<>();
  final Random dice = new Random(1);
  Envelope envelope;

  public static void main(String[] args) throws Exception {
    if (args[0].equals("load")) new TracesWorkload().load(args[1], args[2], Integer.parseInt(args[3]));
    else new TracesWorkload().verify(args[1], args[2], Integer.parseInt(args[3]));
  }

  /** Interleaves the pods at random, and goes on past `lines` until no trace is open. */
  void generate(int lines, BiConsumer<String, String> sink) {
    List<Deque<String>> queues = new ArrayList<>();
    List<String> names = new ArrayList<>();
    for (int pod = 0; pod < PODS; pod++) {
      queues.add(new ArrayDeque<>());
      names.add(String.format("checkout-%09x-%03d", dice.nextLong(1L << 36), pod));
    }
    envelope = Envelope.chosen(names);
    for (int n = 0; n < lines; n++) {
      int pod = dice.nextInt(PODS);
      if (queues.get(pod).isEmpty()) refill(names.get(pod), queues.get(pod));
      sink.accept(names.get(pod), queues.get(pod).poll());
    }
    for (int pod = 0; pod < PODS; pod++) for (String line : queues.get(pod)) sink.accept(names.get(pod), line);
  }

  /** About a quarter of all lines are in traces. */
  void refill(String pod, Deque<String> queue) {
    boolean fails = dice.nextDouble() < 0.015;
    if (fails) {
      queue.add("java.lang.IllegalStateException: order " + dice.nextInt(1_000_000) + " has no payment\n");
      for (int left = dice.nextInt(5, 40); left > 0; left--) {
        queue.add("\tat com.acme.shop.Service" + dice.nextInt(40) + ".step(Service.java:" + dice.nextInt(1, 900) + ")\n");
      }
      tally(expected, pod, String.join("", queue));
    }
    for (int left = fails ? 5 : 1; left > 0; left--) {
      String own = envelope.lineOf(pod);
      String line = own != null ? own : "2026-03-01 10:00:00.123 " + List.of("INFO", "INFO", "WARN", "DEBUG").get(dice.nextInt(4))
          + " [http-" + dice.nextInt(200) + "] c.a.s.Orders - GET /orders/" + dice.nextInt(1_000_000)
          + " answered 200 in " + dice.nextInt(900) + " ms\n";
      queue.add(line);
      tally(expected, pod, line);
    }
  }

  static void tally(Map<String, Long> hashes, String pod, String text) {
    hashes.put(pod, hashes.getOrDefault(pod, 1L) * 1_000_003 + text.hashCode());
  }

  void load(String broker, String topic, int lines) {
    long start = System.currentTimeMillis() - 3_600_000;
    int[] sent = {0};
    try (var producer = Harness.producer(broker)) {
      generate(lines, (pod, line) -> {
        int n = sent[0]++;
        producer.send(new ProducerRecord<>(topic, null, start + n / 100, pod, envelope.wrap(pod, line, n).toString()));
      });
    }
    System.out.println(sent[0]);
  }

  void verify(String broker, String topic, int lines) throws Exception {
    generate(lines, (pod, line) -> {});
    Map<String, Long> found = new HashMap<>();
    Harness.readCommitted(broker, topic, message -> {
      JsonNode record = JSON.readTree(message.value());
      String pod = record.at("/kubernetes/pod_name").asText();
      if (!pod.equals(message.key()) || !record.path("cluster").asText().equals("eu-1")) {
        throw new AssertionError("A record lost its key, or was not mapped: " + record);
      }
      tally(found, pod, record.get("log").asText());
    });
    if (!found.equals(expected)) throw new AssertionError("The events in " + topic + " are not the expected ones.");
    System.out.println("output verified");
  }
}
