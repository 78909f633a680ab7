import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.concurrent.atomic.LongAdder;

/** Measures this process from its first input to its last row, as meter.js does for Node. */
final class Meter {
  private static final LongAdder rows = new LongAdder();
  private static volatile long startNanos, startCpu, startMillis;

  static void input() {
    if (startNanos != 0) return;
    startCpu = cpuNanos();
    startMillis = System.currentTimeMillis();
    startNanos = System.nanoTime();
  }

  static void row() { rows.increment(); }

  /** Waits for the expected number of rows, prints the figures, has the job commit, and exits. */
  static void finish(AutoCloseable commit) {
    try {
      for (long expected = Long.getLong("rows"); rows.sum() < expected; ) Thread.sleep(10);
      double seconds = (System.nanoTime() - startNanos) / 1e9, cpuSeconds = (cpuNanos() - startCpu) / 1e9;
      String peak = Files.readAllLines(Path.of("/proc/self/status")).stream().filter(line -> line.startsWith("VmHWM")).findFirst().orElseThrow();
      System.out.printf(Locale.ROOT, "{\"rows\":%d,\"startedAt\":%.3f,\"seconds\":%.3f,\"cpuSeconds\":%.2f,\"peakMiB\":%d}%n",
          rows.sum(), startMillis / 1e3, seconds, cpuSeconds, Long.parseLong(peak.replaceAll("\\D", "")) >> 10);
      commit.close();
      Runtime.getRuntime().halt(0);
    } catch (Exception error) { fail(error); }
  }

  static void fail(Throwable error) {
    error.printStackTrace();
    while (error.getCause() != null) error = error.getCause();
    System.err.println(error);
    Runtime.getRuntime().halt(1);
  }

  private static long cpuNanos() { return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toNanos(); }
}
