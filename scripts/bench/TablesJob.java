import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.*;

/** Joins orders to their customers on Kafka Streams. With -Dtotals=true it also sums the joined orders by country. */
public class TablesJob {
  public static void main(String[] args) {
    var text = Serdes.String();
    var builder = new StreamsBuilder();
    KTable<String, String> customers = builder.table(args[2] + ".customers", Consumed.with(text, text));
    KTable<String, String> joined = builder.table(args[2], Consumed.with(text, text)).join(
        customers, (String order) -> parse(order).get("customer").asText(),
        (order, customer) -> "{\"left\":" + order + ",\"right\":" + customer + "}", Materialized.with(text, text));
    joined.toStream().to(args[1] + ".out", Produced.with(text, text));
    if (Boolean.getBoolean("totals")) {
      joined.groupBy((key, row) -> KeyValue.pair(parse(row).at("/right/country").asText(), parse(row).at("/left/cents").asLong()),
              Grouped.with(text, Serdes.Long()))
          .reduce(Long::sum, (total, cents) -> total - cents)
          .toStream().mapValues(String::valueOf).to(args[1] + ".totals", Produced.with(text, text));
    }
    new KafkaStreams(builder.build(), Harness.tuned(args)).start();
  }

  static JsonNode parse(String row) {
    try {
      return TablesWorkload.JSON.readTree(row);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
