import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.*;
import java.util.function.Consumer;
import org.apache.kafka.clients.producer.ProducerRecord;

/**
 * The input of the sessions race, and the check of its output, both through Kafka's own client.
 * Arguments: load|verify BROKER TOPIC RECORDS. "load" prints how many records it wrote, and "verify" its verdict.
 */
public class SessionsWorkload {
  static final ObjectMapper JSON = new ObjectMapper();
  static final long SPAN = 6 * 3_600_000;
  static final int TTL = 600_000;

  record Event(long at, int session, boolean starts, int host) {}

  /** The sessions that finish within the ttl. */
  final BitSet timely = new BitSet();

  public static void main(String[] args) throws Exception {
    if (args[0].equals("load")) new SessionsWorkload().load(args[1], args[2], Integer.parseInt(args[3]));
    else new SessionsWorkload().verify(args[1], args[2], Integer.parseInt(args[3]));
  }

  /** Of every hundred sessions, three never finish, two finish too late, and the others within a minute. */
  void generate(int records, Consumer<Event> sink) {
    Random dice = new Random(1);
    var finishes = new PriorityQueue<Event>(Comparator.comparingLong(Event::at).thenComparingInt(Event::session));
    for (int session = 0; session < records / 2; session++) {
      long at = session * SPAN / (records / 2);
      while (!finishes.isEmpty() && finishes.peek().at <= at) sink.accept(finishes.poll());
      sink.accept(new Event(at, session, true, dice.nextInt(500)));
      int fate = dice.nextInt(100);
      if (fate < 3) continue;
      timely.set(session, fate >= 5);
      finishes.add(new Event(at + dice.nextInt(1, 60_000) + (fate < 5 ? TTL : 0), session, false, dice.nextInt(500)));
    }
    while (!finishes.isEmpty()) sink.accept(finishes.poll());
  }

  void load(String broker, String topic, int records) {
    long start = System.currentTimeMillis() - SPAN - 3_600_000;
    int[] sent = {0};
    try (var producer = Harness.producer(broker)) {
      generate(records, event -> {
        String host = "web-" + event.host;
        var record = JSON.createObjectNode().put("request_id", String.format("%016x", event.session * 0x9e3779b97f4a7c15L))
            .put("status", event.starts ? "start" : "done").put("host", host).put("service", "checkout");
        if (event.starts) record.put("started", event.session).put("method", "GET").put("path", "/orders/" + event.session);
        else record.put("finished", event.session).put("code", 200).put("bytes", event.session % 9000);
        producer.send(new ProducerRecord<>(topic, null, start + event.at, host, record.toString()));
        sent[0]++;
      });
    }
    System.out.println(sent[0]);
  }

  void verify(String broker, String topic, int records) throws Exception {
    generate(records, event -> {});
    BitSet right = new BitSet();
    int[] wrong = {0};
    Harness.readCommitted(broker, topic, message -> {
      JsonNode record = JSON.readTree(message.value());
      int session = record.get("started").asInt();
      if (record.get("finished").asInt() == session && timely.get(session) && !right.get(session)) right.set(session);
      else wrong[0]++;
    });
    System.out.printf(Locale.US, "%,d of %,d pairs right, %,d wrong%n", right.cardinality(), timely.cardinality(), wrong[0]);
  }
}
