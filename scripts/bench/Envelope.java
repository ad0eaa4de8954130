import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.util.RawValue;
import java.math.BigDecimal;
import java.util.*;

/** How a shipper wraps a container's lines. -Denvelope=plain or fluent-bit chooses one. */
interface Envelope {
  ObjectMapper JSON = new ObjectMapper();

  /** A line in the pod's own style, or null for the usual text. */
  default String lineOf(String pod) {
    return null;
  }

  ObjectNode wrap(String pod, String line, int n);

  static Envelope chosen(List<String> pods) {
    return System.getProperty("envelope", "plain").equals("plain") ? Envelope::plain : new FluentBit(pods);
  }

  static String timeOf(int n) {
    return String.format("2026-03-01T10:00:%02d.%09dZ", n % 60, n);
  }

  /** One small shape for every record. */
  static ObjectNode plain(String pod, String line, int n) {
    var record = JSON.createObjectNode().put("log", line).put("stream", "stdout").put("time", timeOf(n));
    record.putObject("kubernetes").put("pod_name", pod).put("namespace_name", "shop")
        .put("container_name", "app").put("host", "node-" + pod.substring(pod.length() - 2));
    return record;
  }

  /** As Fluent Bit's Kubernetes filter and Kafka output write it: about 1 KB, in forty deployments' shapes. */
  class FluentBit implements Envelope {
    static final List<String> LABELS = List.of("app", "app.kubernetes.io/name", "app.kubernetes.io/instance",
        "app.kubernetes.io/version", "app.kubernetes.io/component", "app.kubernetes.io/managed-by", "helm.sh/chart", "team",
        "tier", "release", "security.istio.io/tlsMode", "service.istio.io/canonical-name");
    static final List<String> ANNOTATIONS = List.of("checksum/config", "prometheus.io/scrape", "prometheus.io/port",
        "kubectl.kubernetes.io/restartedAt", "cni.projectcalico.org/podIP");
    static final List<String> USERS = List.of("Zo\u00eb", "M\u00fcller", "Jos\u00e9", "\u5c71\u7530", "Lee", "Smith");

    /** With MERGED, the shipper also adds the line's own JSON to the record. */
    enum Style { TEXT, JSON, MERGED, ACCESS }

    record Deployment(String name, Style style, ObjectNode labels, ObjectNode annotations, String hash) {}

    final Random dice = new Random(2);
    final Map<String, Style> styles = new HashMap<>();
    final Map<String, ObjectNode> metadata = new HashMap<>();

    FluentBit(List<String> pods) {
      List<Deployment> deployments = new ArrayList<>();
      for (int n = 0; n < 40; n++) {
        Style style = pick(List.of(Style.TEXT, Style.TEXT, Style.JSON, Style.MERGED, Style.ACCESS));
        deployments.add(new Deployment("svc-" + n, style, some(LABELS, dice.nextInt(2, 8), 12),
            some(ANNOTATIONS, dice.nextInt(4), 40), hex(64)));
      }
      for (String pod : pods) {
        Deployment of = pick(deployments);
        var fields = JSON.createObjectNode().put("pod_name", pod).put("namespace_name", "shop")
            .put("pod_id", new UUID(dice.nextLong(), dice.nextLong()).toString());
        fields.set("labels", of.labels.deepCopy().put("pod-template-hash", hex(10)));
        if (!of.annotations.isEmpty()) fields.set("annotations", of.annotations);
        fields.put("host", "node-" + dice.nextInt(40) + ".cluster.example").put("pod_ip", "192.0.2." + dice.nextInt(255))
            .put("container_name", of.name).put("docker_id", hex(64))
            .put("container_hash", "registry.example/shop/" + of.name + "@sha256:" + of.hash)
            .put("container_image", "registry.example/shop/" + of.name + ":1." + dice.nextInt(30) + ".0");
        styles.put(pod, of.style);
        metadata.put(pod, fields);
      }
    }

    @Override
    public String lineOf(String pod) {
      if (styles.get(pod) == Style.TEXT) return null;
      if (styles.get(pod) == Style.ACCESS) {
        return "198.51.100." + dice.nextInt(255) + " - - [01/Mar/2026:10:00:00 +0000] \"GET /search?q=" + hex(6)
            + "&page=2 HTTP/1.1\" 200 " + dice.nextInt(9000) + " \"-\" \"Mozilla/5.0 (X11; Linux x86_64)\"\n";
      }
      var line = JSON.createObjectNode().put("level", "info").put("msg", "order placed").put("trace_id", hex(32));
      if (dice.nextBoolean()) line.put("user", pick(USERS));
      if (dice.nextBoolean()) line.putArray("items").add(dice.nextInt(999)).add(dice.nextInt(999)).add(dice.nextInt(999));
      if (dice.nextBoolean()) line.put("ms", dice.nextInt(90_000) / 100.0);
      return line + "\n";
    }

    @Override
    public ObjectNode wrap(String pod, String line, int n) {
      long micros = 1_772_359_200_000_000L + 100L * n + n % 97;
      var record = JSON.createObjectNode().put("@timestamp", BigDecimal.valueOf(micros, 6))
          .put("time", timeOf(n)).put("stream", "stdout").put("_p", "F").put("log", line);
      if (styles.get(pod) == Style.MERGED && line.startsWith("{")) record.putRawValue("log_processed", new RawValue(line.strip()));
      return record.set("kubernetes", metadata.get(pod));
    }

    ObjectNode some(List<String> names, int count, int longest) {
      List<String> shuffled = new ArrayList<>(names);
      Collections.shuffle(shuffled, dice);
      var fields = JSON.createObjectNode();
      for (String name : new TreeSet<>(shuffled.subList(0, count))) fields.put(name, hex(dice.nextInt(4, longest)));
      return fields;
    }

    String hex(int length) {
      byte[] bytes = new byte[length];
      dice.nextBytes(bytes);
      return HexFormat.of().formatHex(bytes).substring(0, length);
    }

    <T> T pick(List<T> items) {
      return items.get(dice.nextInt(items.size()));
    }
  }
}
