/** A place between two transactions. `file` is empty while only the GTIDs are known. */
export interface BinlogPosition {
  file: string;
  offset: number;
  /** All that has happened up to here: a MySQL GTID set, or a MariaDB GTID position. */
  gtids?: string;
}

function fileNumber(file: string): number {
  return file === '' ? -1 : Number(file.slice(file.lastIndexOf('.') + 1));
}

/** For two places in the binlog of one server. */
export function isBefore(a: BinlogPosition, b: BinlogPosition): boolean {
  return a.file === b.file ? a.offset < b.offset : fileNumber(a.file) < fileNumber(b.file);
}

export function describePosition({ file, offset, gtids }: BinlogPosition): string {
  return file === '' ? `GTID ${gtids}` : `${file}:${offset}`;
}
