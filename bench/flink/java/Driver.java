import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.util.ExceptionUtils;

/** Answers each line of JSON on standard input with one on standard output. Between jobs no Flink is running. */
public final class Driver {
  static final ObjectMapper JSON = new ObjectMapper();

  private static Rows rows;

  public static void main(String[] arguments) throws Exception {
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      Object reply;
      try {
        reply = answer(JSON.readTree(line));
      } catch (Exception error) {
        reply = Map.of("error", ExceptionUtils.stringifyException(error));
      }
      System.out.println(JSON.writeValueAsString(reply));
    }
    System.exit(0);
  }

  private static Object answer(JsonNode request) throws Exception {
    switch (request.get("command").asText()) {
      case "load":
        rows = null;
        rows = new Rows(texts(request.get("columns")), request.get("file").asText());
        return Map.of();
      case "push":
        return TimedJob.run(environment(request), rows, texts(request.get("options")), request.get("repeat").asInt());
      default:
        TableEnvironment tables = StreamTableEnvironment.create(environment(request));
        for (JsonNode statement : request.get("statements")) {
          tables.executeSql(statement.asText()).await();
        }
        return Map.of();
    }
  }

  private static StreamExecutionEnvironment environment(JsonNode request) {
    return StreamExecutionEnvironment.getExecutionEnvironment(Configuration.fromMap(texts(request.get("flink"))));
  }

  private static Map<String, String> texts(JsonNode object) {
    Map<String, String> texts = new LinkedHashMap<>();
    object.fields().forEachRemaining(field -> texts.put(field.getKey(), field.getValue().asText()));
    return texts;
  }
}
