import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.regex.Pattern;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The traces race on Kafka Streams. It has the easier task: one pattern, and no timeout. */
public class TracesJob extends ContextualProcessor<byte[], byte[], byte[], byte[]> {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Pattern TRACE_START = Pattern.compile("[\\w.$]+(?:Exception|Error)\\b");

  /** By pod: the first record's length, that record, and the frames. So adding a frame parses nothing again. */
  KeyValueStore<String, byte[]> traces;

  public static void main(String[] args) {
    var store = Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore("traces"), Serdes.String(), Serdes.ByteArray());
    Topology topology = new Topology()
        .addSource("input", new ByteArrayDeserializer(), new ByteArrayDeserializer(), args[2])
        .addProcessor("join", TracesJob::new, "input")
        .addStateStore(store.withCachingEnabled(), "join")
        .addSink("output", args[1] + ".out", new ByteArraySerializer(), new ByteArraySerializer(), "join");
    new KafkaStreams(topology, Harness.tuned(args)).start();
  }

  @Override
  public void init(ProcessorContext<byte[], byte[]> context) {
    super.init(context);
    traces = context.getStateStore("traces");
  }

  @Override
  public void process(Record<byte[], byte[]> input) {
    try {
      ObjectNode record = (ObjectNode) JSON.readTree(input.value());
      String pod = record.get("kubernetes").get("pod_name").asText();
      String line = record.get("log").asText();
      byte[] trace = traces.get(pod);
      if (trace != null && line.startsWith("\tat ")) {
        byte[] frame = line.getBytes(UTF_8);
        traces.put(pod, ByteBuffer.allocate(trace.length + frame.length).put(trace).put(frame).array());
        return;
      }
      if (trace != null) {
        int length = ByteBuffer.wrap(trace).getInt();
        ObjectNode first = (ObjectNode) JSON.readTree(trace, 4, length);
        String frames = new String(trace, 4 + length, trace.length - 4 - length, UTF_8);
        emit(input, first.put("log", first.get("log").asText() + frames));
        traces.delete(pod);
      }
      byte[] value = input.value();
      if (!TRACE_START.matcher(line).lookingAt()) emit(input, record);
      else traces.put(pod, ByteBuffer.allocate(4 + value.length).putInt(value.length).put(value).array());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  void emit(Record<byte[], byte[]> input, ObjectNode record) throws IOException {
    context().forward(input.withValue(JSON.writeValueAsBytes(record.put("cluster", "eu-1"))));
  }
}
