import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.quota.*;
import org.apache.kafka.common.resource.*;
import org.apache.kafka.common.serialization.*;

/**
 * Kafka's own client, so that no test relies on Millrace to write its input or to read its output.
 * It takes one JSON request a line on stdin, and answers on stdout. Bytes are base64.
 */
public class JavaClient {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<String, Producer<byte[], byte[]>> producers = new ConcurrentHashMap<>();
  static String brokers;
  static Admin admin;

  public static void main(String[] args) throws Exception {
    brokers = args[0];
    admin = Admin.create(Map.of("bootstrap.servers", brokers));
    var lines = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    for (String line; (line = lines.readLine()) != null; ) {
      JsonNode request = JSON.readTree(line);
      new Thread(() -> answer(request)).start();
    }
    System.exit(0);
  }

  static void answer(JsonNode request) {
    var answer = JSON.createObjectNode().put("id", request.get("id").asInt());
    try {
      answer.set("result", JSON.valueToTree(perform(request)));
    } catch (Exception error) {
      answer.put("error", error.toString());
    }
    System.out.println(answer);
  }

  static Object perform(JsonNode request) throws Exception {
    String topic = request.path("topic").asText();
    String group = request.path("group").asText();
    int count = request.path("partitions").asInt(1);
    long offset = request.path("offset").asLong();
    var first = new TopicPartition(topic, 0);
    switch (request.get("action").asText()) {
      case "createTopic":
        var plan = new NewTopic(topic, count, (short) request.path("replicas").asInt(1)).configs(settingsOf(request));
        return admin.createTopics(List.of(plan)).all().get();
      case "deleteTopic":
        return admin.deleteTopics(List.of(topic)).all().get();
      case "deleteAllTopics":
        return admin.deleteTopics(admin.listTopics().names().get()).all().get();
      case "leaders":
        return leadersOf(topic);
      case "isInSync":
        return admin.describeTopics(allTopics()).allTopicNames().get().values().stream()
            .flatMap(each -> each.partitions().stream()).allMatch(each -> each.isr().size() == each.replicas().size());
      case "addPartitions":
        return admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(count))).all().get();
      case "deleteRecords":
        return admin.deleteRecords(Map.of(first, RecordsToDelete.beforeOffset(offset))).all().get();
      case "describeTopic":
        var resource = new ConfigResource(ConfigResource.Type.TOPIC, topic);
        Map<String, Object> found = new HashMap<>(Map.of("leaders", leadersOf(topic)));
        for (var entry : admin.describeConfigs(List.of(resource)).all().get().get(resource).entries()) {
          found.put(entry.name(), entry.value());
        }
        return found;
      case "moveTopics":
        return moveTopics(request.get("broker").asInt());
      case "committed":
        return admin.listConsumerGroupOffsets(group).partitionsToOffsetAndMetadata().get().values().stream()
            .mapToLong(OffsetAndMetadata::offset).sum();
      case "moveOffset":
        return admin.alterConsumerGroupOffsets(group, Map.of(first, new OffsetAndMetadata(offset))).all().get();
      case "deleteGroup":
        return admin.deleteConsumerGroups(List.of(group)).all().get();
      case "setPassword":
        return setPassword(request);
      case "replicas":
        return admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions().get(0).replicas().size();
      case "setQuota":
        var client = new ClientQuotaEntity(Map.of(ClientQuotaEntity.CLIENT_ID, request.get("client").asText()));
        var quotas = settingsOf(request).entrySet().stream()
            .map(each -> new ClientQuotaAlteration.Op(each.getKey(), Double.valueOf(each.getValue()))).toList();
        return admin.alterClientQuotas(List.of(new ClientQuotaAlteration(client, quotas))).all().get();
      case "grant":
        return grant(request);
      case "produce":
        return produce(request);
      case "read":
        return read(topic, request.get("isolation").asText());
      default:
        throw new IllegalArgumentException("No such action: " + request.get("action"));
    }
  }

  static Map<String, String> settingsOf(JsonNode request) {
    Map<String, String> settings = new HashMap<>();
    request.path("settings").fields().forEachRemaining(entry -> settings.put(entry.getKey(), entry.getValue().asText()));
    return settings;
  }

  static Set<String> allTopics() throws Exception {
    return admin.listTopics(new ListTopicsOptions().listInternal(true)).names().get();
  }

  static List<Integer> leadersOf(String topic) throws Exception {
    var partitions = admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions();
    return partitions.stream().map(each -> each.leader() == null ? -1 : each.leader().id()).toList();
  }

  /** Moves every partition, and so every leader and coordinator, to one broker. */
  static Object moveTopics(int broker) throws Exception {
    Map<TopicPartition, Optional<NewPartitionReassignment>> moves = new HashMap<>();
    for (String topic : allTopics()) {
      for (int partition = leadersOf(topic).size() - 1; partition >= 0; partition--) {
        moves.put(new TopicPartition(topic, partition), Optional.of(new NewPartitionReassignment(List.of(broker))));
      }
    }
    admin.alterPartitionReassignments(moves).all().get();
    while (!admin.listPartitionReassignments().reassignments().get().isEmpty()) Thread.sleep(50);
    return null;
  }

  static Object setPassword(JsonNode request) throws Exception {
    var info = new ScramCredentialInfo(ScramMechanism.fromMechanismName(request.get("mechanism").asText()), 4096);
    var change = new UserScramCredentialUpsertion(request.get("user").asText(), info, request.get("password").asText());
    return admin.alterUserScramCredentials(List.of(change)).all().get();
  }

  /** Returns once the broker enforces the new ACLs, which is a little after the controller has taken them. */
  static Object grant(JsonNode request) throws Exception {
    List<AclBinding> acls = new ArrayList<>();
    for (JsonNode each : request.get("acls")) {
      var resource = new ResourcePattern(ResourceType.fromString(each.get("type").asText()), each.get("name").asText(),
          each.get("prefixed").asBoolean() ? PatternType.PREFIXED : PatternType.LITERAL);
      var operation = AclOperation.fromString(each.get("operation").asText());
      var entry = new AccessControlEntry(request.get("principal").asText(), "*", operation, AclPermissionType.ALLOW);
      acls.add(new AclBinding(resource, entry));
    }
    admin.createAcls(acls).all().get();
    while (!admin.describeAcls(AclBindingFilter.ANY).values().get().containsAll(acls)) Thread.sleep(10);
    return null;
  }

  /** There is one producer for each set of settings, so a transaction can span requests. Gives the partitions. */
  static Object produce(JsonNode request) throws Exception {
    var producer = producers.computeIfAbsent(request.path("settings").toString(), name -> {
      Map<String, Object> settings = new HashMap<>(settingsOf(request));
      settings.put("bootstrap.servers", brokers);
      var made = new KafkaProducer<>(settings, new ByteArraySerializer(), new ByteArraySerializer());
      if (settings.containsKey("transactional.id")) made.initTransactions();
      return made;
    });
    if (request.path("begin").asBoolean()) producer.beginTransaction();
    List<Future<RecordMetadata>> sent = new ArrayList<>();
    for (JsonNode each : request.get("records")) {
      var record = new ProducerRecord<>(request.get("topic").asText(),
          each.has("partition") ? each.get("partition").asInt() : null,
          each.has("timestamp") ? each.get("timestamp").asLong() : null,
          each.path("key").binaryValue(), each.path("value").binaryValue());
      for (JsonNode header : each.path("headers")) record.headers().add(header.get(0).asText(), header.get(1).binaryValue());
      sent.add(producer.send(record));
    }
    producer.flush();
    List<Integer> partitions = new ArrayList<>();
    for (var each : sent) partitions.add(each.get().partition());
    if (request.has("group")) {
      var first = new TopicPartition(request.get("topic").asText(), 0);
      producer.sendOffsetsToTransaction(Map.of(first, new OffsetAndMetadata(request.get("offset").asLong())),
          new ConsumerGroupMetadata(request.get("group").asText()));
    }
    if (request.path("end").asText().equals("commit")) producer.commitTransaction();
    if (request.path("end").asText().equals("abort")) producer.abortTransaction();
    return partitions;
  }

  static Object read(String topic, String isolation) throws Exception {
    Map<String, Object> settings = Map.of("bootstrap.servers", brokers, "isolation.level", isolation,
        "max.poll.records", 100_000, "fetch.max.wait.ms", 10, "allow.auto.create.topics", false);
    List<List<Object>> records = new ArrayList<>();
    try (var consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      var partitions = consumer.partitionsFor(topic).stream().map(p -> new TopicPartition(topic, p.partition())).toList();
      if (partitions.isEmpty()) return records;
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p))) {
        for (var record : consumer.poll(Duration.ofMillis(20))) {
          var headers = Arrays.stream(record.headers().toArray()).map(h -> Arrays.asList(h.key(), h.value())).toList();
          records.add(Arrays.asList(record.partition(), record.timestamp(), record.key(), record.value(), headers));
        }
      }
    }
    return records;
  }
}
