import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.*;
import org.apache.kafka.clients.producer.ProducerRecord;

/**
 * Changes of orders in TOPIC and of their customers in TOPIC.customers, and the check of their join.
 * Arguments: load|verify BROKER TOPIC RECORDS. "load" prints how many changes of orders it wrote, and "verify" its verdict.
 */
public class TablesWorkload {
  static final ObjectMapper JSON = new ObjectMapper();

  interface Sink {
    void accept(boolean isOrder, String key, String row, int n);
  }

  public static void main(String[] args) throws Exception {
    if (args[0].equals("load")) load(args[1], args[2], Integer.parseInt(args[3]));
    else verify(args[1], args[2], Integer.parseInt(args[3]));
  }

  /** An order changes four times and a customer twice, on average. A twentieth of the changes delete, and a tenth move an order. */
  static void generate(int records, Sink sink) {
    Random dice = new Random(1);
    int orders = records / 4, customers = Math.max(1, records / 40);
    for (int n = 0; n < records; n++) {
      if (n % 20 == 0) {
        var row = JSON.createObjectNode().put("name", "Customer " + n).put("country", "c" + dice.nextInt(50)).put("since", n);
        sink.accept(false, "customer-" + dice.nextInt(customers), dice.nextInt(20) == 0 ? null : row.toString(), n);
      }
      int order = dice.nextInt(orders);
      int customer = dice.nextInt(10) == 0 ? dice.nextInt(customers) : order % customers;
      var row = JSON.createObjectNode().put("customer", "customer-" + customer).put("cents", dice.nextInt(100_000))
          .put("status", "placed").put("path", "/orders/" + order).put("change", n);
      sink.accept(true, "order-" + order, dice.nextInt(20) == 0 ? null : row.toString(), n);
    }
  }

  static void load(String broker, String topic, int records) {
    long start = System.currentTimeMillis() - records - 3_600_000;
    try (var producer = Harness.producer(broker)) {
      generate(records, (isOrder, key, row, n) ->
          producer.send(new ProducerRecord<>(isOrder ? topic : topic + ".customers", null, start + n, key, row)));
    }
    System.out.println(records);
  }

  static void verify(String broker, String topic, int records) throws Exception {
    Map<String, String> orders = new HashMap<>(), customers = new HashMap<>(), found = new HashMap<>();
    generate(records, (isOrder, key, row, n) -> (isOrder ? orders : customers).compute(key, (k, old) -> row));
    Harness.readCommitted(broker, topic, message -> found.compute(message.key(), (k, old) -> message.value()));
    int wanted = 0, right = 0;
    for (var order : orders.entrySet()) {
      JsonNode left = JSON.readTree(order.getValue());
      String customer = customers.get(left.get("customer").asText());
      if (customer == null) continue;
      wanted++;
      if (("{\"left\":" + order.getValue() + ",\"right\":" + customer + "}").equals(found.get(order.getKey()))) right++;
    }
    System.out.printf(Locale.US, "%,d of %,d rows right, %,d wrong%n", right, wanted, found.size() - right);
  }
}
