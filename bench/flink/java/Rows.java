import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.TableSchema;
import org.apache.flink.table.data.DecimalData;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericMapData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.MapData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.runtime.typeutils.MapDataSerializer;
import org.apache.flink.table.types.logical.DecimalType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;
import org.apache.flink.types.RowKind;

/** An NDJSON file held as Flink's internal rows. The first column is the primary key, a BIGINT named id. */
final class Rows {
  final TableSchema schema;
  private final List<RowData> all = new ArrayList<>();

  Rows(Map<String, String> columns, String file) throws IOException {
    var builder = TableSchema.builder().primaryKey("id");
    columns.forEach((name, text) -> {
      LogicalType type = LogicalTypeParser.parse(text, Rows.class.getClassLoader());
      builder.field(name, DataTypes.of(type.copy(!name.equals("id"))));
    });
    schema = builder.build();
    LogicalType rowType = schema.toRowDataType().getLogicalType();
    try (var lines = Files.newBufferedReader(Path.of(file))) {
      for (String line; (line = lines.readLine()) != null; ) {
        JsonNode object = Driver.JSON.readTree(line);
        RowData row = (RowData) convert(object, rowType);
        if (object.path("__op").asInt() == 1) row.setRowKind(RowKind.DELETE);
        all.add(row);
      }
    }
  }

  int count() {
    return all.size();
  }

  /** One subtask's keys, in order, as a source that is already partitioned would deliver them. */
  RowData[] share(int subtask, int subtasks) {
    return all.stream().filter(row -> Math.floorMod(row.getLong(0), subtasks) == subtask).toArray(RowData[]::new);
  }

  private static Object convert(JsonNode value, LogicalType type) {
    if (value == null || value.isNull()) return null;
    return switch (type.getTypeRoot()) {
      case BOOLEAN -> value.asBoolean();
      case INTEGER -> value.asInt();
      case BIGINT -> value.asLong();
      case DOUBLE -> value.asDouble();
      // Backed by a Java String, which the connector takes without decoding it.
      case VARCHAR -> StringData.fromString(value.asText());
      case DECIMAL -> decimal(value, (DecimalType) type);
      case TIMESTAMP_WITHOUT_TIME_ZONE -> TimestampData.fromInstant(Instant.parse(value.asText()));
      case ARRAY -> array(value, type.getChildren().get(0));
      case MAP -> map(value, type.getChildren().get(0), type.getChildren().get(1));
      case ROW -> row(value, (RowType) type);
      default -> throw new IllegalArgumentException("No workload has the type " + type);
    };
  }

  private static DecimalData decimal(JsonNode value, DecimalType type) {
    return DecimalData.fromBigDecimal(new BigDecimal(value.asText()), type.getPrecision(), type.getScale());
  }

  private static GenericArrayData array(JsonNode values, LogicalType type) {
    Object[] elements = new Object[values.size()];
    for (int i = 0; i < elements.length; i++) elements[i] = convert(values.get(i), type);
    return new GenericArrayData(elements);
  }

  /** In Flink's binary form: the connector garbles the string keys of a generic map. */
  private static MapData map(JsonNode object, LogicalType keyType, LogicalType type) {
    Map<StringData, Object> entries = new HashMap<>();
    object.fields().forEachRemaining(e -> entries.put(StringData.fromString(e.getKey()), convert(e.getValue(), type)));
    return new MapDataSerializer(keyType, type).toBinaryMap(new GenericMapData(entries)).copy();
  }

  private static GenericRowData row(JsonNode object, RowType type) {
    return GenericRowData.of(type.getFields().stream().map(f -> convert(object.get(f.getName()), f.getType())).toArray());
  }
}
