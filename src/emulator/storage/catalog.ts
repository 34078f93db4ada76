import { analysisError } from '../errors.js';
import type { Table } from './table.js';

export interface Database {
  id: number;
  name: string;
  tables: Map<string, Table>;
}

/** Database and table names are case-sensitive. */
export class Catalog {
  readonly databases = new Map<string, Database>();
  private lastId = 10000;

  nextId(): number {
    return ++this.lastId;
  }

  database(name: string): Database {
    const database = this.databases.get(name);
    if (!database) throw analysisError(`Unknown database '${name}'`);
    return database;
  }

  table(database: string, name: string): Table {
    const table = this.database(database).tables.get(name);
    if (!table) throw analysisError(`Unknown table '${database}.${name}'`);
    return table;
  }

  allTables(): Table[] {
    return [...this.databases.values()].flatMap((database) => [...database.tables.values()]);
  }
}
