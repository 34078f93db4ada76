export interface Statement {
  /** The session's default database. */
  schema: string;
  query: string;
}

const HEADER_BYTES = 19;
const LOAD_DATA_FIXED_BYTES = 26;
const MAX_SHOWN_CHARS = 4000;

/** The text of a statement for a message. That of DML would put row data into the log. */
export function shown(sql: string): string {
  const verb = /^(?:\s|\/\*.*?\*\/)*(INSERT|UPDATE|DELETE|REPLACE|WITH)\b/is.exec(sql.slice(0, MAX_SHOWN_CHARS))?.[1];
  return verb ? `${verb} ...` : sql.slice(0, MAX_SHOWN_CHARS);
}

/** Reads the event for a LOAD DATA that was logged as a statement: a query event with a longer fixed part. */
export function loadDataStatement(event: Buffer, bodyBytes: number): Statement {
  const body = event.subarray(HEADER_BYTES, HEADER_BYTES + bodyBytes);
  const schemaAt = LOAD_DATA_FIXED_BYTES + body.readUInt16LE(11);
  const schemaEnd = schemaAt + body[8];
  return { schema: body.toString('utf8', schemaAt, schemaEnd), query: body.toString('utf8', schemaEnd + 1) };
}
