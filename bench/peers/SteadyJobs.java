import com.fasterxml.jackson.databind.*;
import java.io.*;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.processor.api.*;
import org.apache.kafka.streams.state.*;

/** Kafka Streams' side of the steady jobs, as steady/app.js is Tidemark's. steady/workers.js passes the system properties. */
public class SteadyJobs {
  public static class View { public String user, page; public long time; }
  public record Count(String page, long count, long time) {}
  public record WindowCount(String page, long start, long count) {}

  private static final ObjectMapper json = new ObjectMapper();
  private static final ObjectReader views = json.readerFor(View.class);

  static View parse(byte[] bytes) {
    try { return views.readValue(bytes); } catch (IOException e) { throw new UncheckedIOException(e); }
  }

  static byte[] write(Object row) {
    try { return json.writeValueAsBytes(row); } catch (IOException e) { throw new UncheckedIOException(e); }
  }

  /** Stores only the count, since the row's time is that of the view in hand. */
  static class Counter extends ContextualFixedKeyProcessor<String, byte[], byte[]> {
    private KeyValueStore<String, Long> totals;

    @Override public void init(FixedKeyProcessorContext<String, byte[]> context) {
      super.init(context);
      totals = context.getStateStore("count");
    }

    @Override public void process(FixedKeyRecord<String, byte[]> view) {
      long count = Objects.requireNonNullElse(totals.get(view.key()), 0L) + 1;
      totals.put(view.key(), count);
      context().forward(view.withValue(write(new Count(view.key(), count, view.timestamp()))));
    }
  }

  static KStream<String, byte[]> count(StreamsBuilder builder, KStream<String, byte[]> byPage) {
    builder.addStateStore(Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore("count"), Serdes.String(), Serdes.Long()));
    return byPage.repartition(Repartitioned.with(Serdes.String(), Serdes.ByteArray()).withName("page")).processValues(Counter::new, "count");
  }

  static KStream<String, byte[]> window(KStream<String, byte[]> byPage) {
    Duration size = Duration.ofMillis(Long.getLong("window")), grace = Duration.ofMillis(Long.getLong("grace"));
    // With the least retention, a window could expire before it is emitted.
    var store = Stores.inMemoryWindowStore("count", size.plus(grace).plusSeconds(10), size, false);
    return byPage.groupByKey(Grouped.with("page", Serdes.String(), Serdes.ByteArray()))
        .windowedBy(TimeWindows.ofSizeAndGrace(size, grace))
        .emitStrategy(EmitStrategy.onWindowClose())
        .count(Materialized.<String, Long>as(store).withKeySerde(Serdes.String()).withCachingDisabled())
        .toStream()
        .map((key, count) -> KeyValue.pair(key.key(), write(new WindowCount(key.key(), key.window().start(), count))));
  }

  static long total(KafkaStreams streams, String group, String name) {
    return streams.metrics().values().stream()
        .filter(metric -> metric.metricName().group().equals(group) && metric.metricName().name().equals(name))
        .mapToLong(metric -> ((Number) metric.metricValue()).longValue()).sum();
  }

  public static void main(String[] args) throws IOException {
    String name = System.getProperty("name");
    var builder = new StreamsBuilder();
    // A record's timestamp is its view's time, and its bytes cross the repartition topic as they came. So it is parsed once.
    var byPage = builder.stream(name + "-in", Consumed.with(Serdes.ByteArray(), Serdes.ByteArray())).selectKey((user, view) -> parse(view).page);
    (System.getProperty("job").equals("count") ? count(builder, byPage) : window(byPage)).to(name + "-out", Produced.with(Serdes.String(), Serdes.ByteArray()));
    var streams = new KafkaStreams(builder.build(), new StreamsConfig(Map.of(
        "application.id", name, "bootstrap.servers", System.getenv("KAFKA_BROKERS"), "processing.guarantee", "exactly_once_v2",
        "commit.interval.ms", 100, "statestore.cache.max.bytes", 0, "state.dir", System.getProperty("state"),
        // By default, closed windows are looked for only once a second.
        StreamsConfig.InternalConfig.EMIT_INTERVAL_MS_KSTREAMS_WINDOWED_AGGREGATION, 0L)));
    streams.setUncaughtExceptionHandler(error -> { Meter.fail(error); return null; });
    // A member that stayed would time out during a later run, and the broker would log that among the run's bytes.
    var leave = CloseOptions.groupMembershipOperation(CloseOptions.GroupMembershipOperation.LEAVE_GROUP).withTimeout(Duration.ofSeconds(20));
    Runtime.getRuntime().addShutdownHook(new Thread(() -> streams.close(leave)));
    streams.start();
    for (var questions = new BufferedReader(new InputStreamReader(System.in)); questions.readLine() != null; )
      System.out.printf("{\"requests\":{\"Fetch\":%s},\"dropped\":%s}%n",
          total(streams, "consumer-fetch-manager-metrics", "fetch-total"), total(streams, "stream-task-metrics", "dropped-records-total"));
    System.exit(0);
  }
}
