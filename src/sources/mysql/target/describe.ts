import { displayName, findColumn, sameName, type TableName } from '../../../schema/ddl.js';
import { commonType } from '../../../schema/evolve-types.js';
import type { ColumnSchema } from '../../../types.js';
import { keyOf } from '../ddl/alter.js';
import type { TableDefinition } from '../ddl/types.js';
import { sourceFailed } from '../server-errors.js';
import type { SourceTable } from '../state.js';
import { mapColumn } from './type-mapping.js';

/** What a StarRocks table needs to hold the rows of its sources. */
export interface Shape {
  columns: ColumnSchema[];
  primaryKey: string[];
}

/** Two names of 64 characters and a dot, at three bytes a character. */
const SOURCE_NAME_TYPE = 'VARCHAR(385)';

export function hasName(names: readonly string[], name: string): boolean {
  return names.some((other) => sameName(other, name));
}

export function sameNames(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name) => hasName(b, name));
}

export class Describer {
  private readonly shapes: WeakMap<TableDefinition, Shape> = new WeakMap();

  constructor(private readonly tinyintAsBoolean: boolean) {}

  private ownShape(definition: TableDefinition): Shape {
    let shape = this.shapes.get(definition);
    if (!shape) {
      const key = keyOf(definition) ?? [];
      const columns = definition.columns.map((column) =>
        mapColumn(column, key.includes(column), this.tinyintAsBoolean),
      );
      shape = { columns, primaryKey: key.map((column) => column.name) };
      this.shapes.set(definition, shape);
    }
    return shape;
  }

  shapeOf(source: SourceTable, target: TableName): Shape {
    const shape = this.ownShape(source.definition!);
    const name = source.targets.find((own) => displayName(own) === displayName(target))?.sourceColumn;
    if (name === undefined) return shape;
    if (findColumn(shape.columns, name)) {
      throw sourceFailed(`"${displayName(source.name)}" has a column "${name}".`, 'Choose another "source-column".');
    }
    const columns = [...shape.columns, { name, type: SOURCE_NAME_TYPE, nullable: false }];
    return { columns, primaryKey: [...shape.primaryKey, name] };
  }

  /** Every column of every source, in a type that takes the values of all. The key is the first source's. */
  merged(sources: readonly SourceTable[], target: TableName): Shape {
    const columns = new Map<string, ColumnSchema>();
    for (const source of sources) {
      for (const column of this.shapeOf(source, target).columns) {
        const known = columns.get(column.name.toLowerCase());
        if (known?.type === column.type) continue;
        const wider = known && { name: known.name, type: commonType(known.type, column.type) };
        columns.set(column.name.toLowerCase(), wider ?? column);
      }
    }
    return { columns: [...columns.values()], primaryKey: this.shapeOf(sources[0], target).primaryKey };
  }
}
