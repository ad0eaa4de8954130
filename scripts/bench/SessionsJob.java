import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The sessions race on Kafka Streams. It keeps no timers, and sweeps its store once in each hour of stream time. */
public class SessionsJob extends ContextualProcessor<String, byte[], String, byte[]> {
  static final ObjectMapper JSON = new ObjectMapper();

  /** By id: the start's timestamp, and its bytes as they came. */
  KeyValueStore<String, byte[]> sessions;

  public static void main(String[] args) {
    var store = Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore("sessions"), Serdes.String(), Serdes.ByteArray());
    var builder = new StreamsBuilder().addStateStore(store.withCachingEnabled());
    builder.stream(args[2], Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()))
        .selectKey((key, value) -> parse(value, 0).get("request_id").asText())
        .repartition(Repartitioned.with(Serdes.String(), Serdes.ByteArray()).withName("ids"))
        .process(SessionsJob::new, "sessions")
        .to(args[1] + ".out", Produced.with(Serdes.String(), Serdes.ByteArray()));
    new KafkaStreams(builder.build(), Harness.tuned(args)).start();
  }

  static JsonNode parse(byte[] bytes, int from) {
    try {
      return JSON.readTree(bytes, from, bytes.length - from);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  static boolean expired(byte[] session, long now) {
    return ByteBuffer.wrap(session).getLong() + SessionsWorkload.TTL <= now;
  }

  @Override
  public void init(ProcessorContext<String, byte[]> context) {
    super.init(context);
    sessions = context.getStateStore("sessions");
    context.schedule(Duration.ofHours(1), PunctuationType.STREAM_TIME, now -> {
      try (var all = sessions.all()) {
        all.forEachRemaining(each -> {
          if (expired(each.value, now)) sessions.put(each.key, null);
        });
      }
    });
  }

  @Override
  public void process(Record<String, byte[]> input) {
    byte[] value = input.value();
    JsonNode record = parse(value, 0);
    if (record.get("status").asText().equals("start")) {
      sessions.put(input.key(), ByteBuffer.allocate(8 + value.length).putLong(input.timestamp()).put(value).array());
      return;
    }
    byte[] session = sessions.get(input.key());
    if (session == null) return;
    sessions.put(input.key(), null);
    if (expired(session, input.timestamp())) return;
    try {
      context().forward(input.withValue(JSON.writeValueAsBytes(((ObjectNode) parse(session, 8)).setAll((ObjectNode) record))));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
