import com.starrocks.connector.flink.row.sink.StarRocksTableRowTransformer;
import com.starrocks.connector.flink.table.sink.SinkFunctionFactory;
import com.starrocks.connector.flink.table.sink.StarRocksSinkOptions;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.functions.RichFlatMapFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.metrics.Counter;
import org.apache.flink.runtime.metrics.groups.AbstractMetricGroup;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.SinkFunction;
import org.apache.flink.streaming.api.functions.source.RichParallelSourceFunction;
import org.apache.flink.streaming.api.operators.StreamSink;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.runtime.typeutils.InternalTypeInfo;
import org.apache.flink.util.Collector;

/** Pushes rows from memory through the connector, and measures from the first row to the last commit. */
final class TimedJob {
  private record Moment(long nanos, Duration cpu) {
    static Moment now() {
      return new Moment(System.nanoTime(), ProcessHandle.current().info().totalCpuDuration().orElseThrow());
    }
  }

  // Flink copies functions by serializing them, so they meet the job's state in static fields.
  private static Rows rows;
  private static CyclicBarrier allReady;
  private static volatile Moment start;
  private static volatile Moment end;
  private static final AtomicLong bytes = new AtomicLong();

  static Map<String, Number> run(StreamExecutionEnvironment flink, Rows input, Map<String, String> options, int repeat)
      throws Exception {
    rows = input;
    bytes.set(0);
    allReady = new CyclicBarrier(flink.getParallelism(), () -> {
      System.gc();
      start = Moment.now();
    });
    var rowType = InternalTypeInfo.<RowData>of(rows.schema.toRowDataType().getLogicalType());
    // The very function that the connector's table sink hands to the planner.
    SinkFunction<RowData> sink = SinkFunctionFactory.createSinkFunction(
        new StarRocksSinkOptions(Configuration.fromMap(options), options),
        rows.schema,
        new StarRocksTableRowTransformer(rowType));
    flink.addSource(new Trigger())
        .flatMap(new Replay(repeat), rowType)
        .transform("starrocks", TypeInformation.of(Object.class), new TimedSink(sink));
    flink.execute();
    return Map.of(
        "rows", (long) rows.count() * repeat,
        "seconds", (end.nanos - start.nanos) / 1e9,
        "cpuSeconds", end.cpu.minus(start.cpu).toNanos() / 1e9,
        "bytes", bytes.get());
  }

  private static final class Trigger extends RichParallelSourceFunction<Integer> {
    @Override
    public void run(SourceContext<Integer> context) {
      context.collect(getRuntimeContext().getTaskInfo().getIndexOfThisSubtask());
    }

    @Override
    public void cancel() {}
  }

  /** A plain loop, which spares the connector the lock that a source takes for each row. */
  private static final class Replay extends RichFlatMapFunction<Integer, RowData> {
    private final int repeat;

    Replay(int repeat) {
      this.repeat = repeat;
    }

    @Override
    public void flatMap(Integer subtask, Collector<RowData> output) throws Exception {
      RowData[] share = rows.share(subtask, allReady.getParties());
      allReady.await(2, TimeUnit.MINUTES);
      for (int pass = 0; pass < repeat; pass++) {
        for (RowData row : share) output.collect(row);
      }
    }
  }

  private static final class TimedSink extends StreamSink<RowData> {
    TimedSink(SinkFunction<RowData> sink) {
      super(sink);
    }

    /** At least once, the connector's finish() returns when its last load is committed. */
    @Override
    public void finish() throws Exception {
      super.finish();
      end = Moment.now();
      // Flink has no public way to read a counter but a reporter plugin.
      var field = AbstractMetricGroup.class.getDeclaredField("metrics");
      field.setAccessible(true);
      bytes.addAndGet(((Counter) ((Map<?, ?>) field.get(getMetricGroup())).get("totalFlushBytes")).getCount());
    }
  }
}
