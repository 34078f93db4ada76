import { IngestError } from '../../../errors.js';
import { displayName, type TableDescription, type TableName } from '../../../schema/ddl.js';
import type { TableEvolver } from '../../../schema/evolve.js';
import type { ColumnSchema } from '../../../types.js';
import type { State } from '../state.js';

/**
 * One change to one StarRocks table. Repeating a step is harmless, but repeating a run of them is not (think of two
 * tables that swap names), so a checkpoint stands before each. `otherwise` replaces a step that StarRocks cannot make.
 */
export type Step = { target: TableName; otherwise?: Step[] } & (
  | ({ kind: 'create' } & Pick<TableDescription, 'columns' | 'primaryKey'>)
  | { kind: 'add-columns'; columns: ColumnSchema[] }
  | { kind: 'drop-column'; column: string }
  | { kind: 'rename-column'; column: string; to: string }
  | { kind: 'retype-column'; column: string; type: string }
  | { kind: 'rename-table'; to: string }
  /** `copy` has the rows of all the table's sources read again. */
  | { kind: 'truncate' | 'drop' | 'copy' }
);

/** How StarRocks refuses a change that it has no way to make, unlike a fault that may pass. */
const UNSUPPORTED = /can ?not (change|shorten)|not support|unsupported|syntax error|unexpected input|already exists/i;

const CONNECTION_LOST = /connection lost|closed state|no reply within|\bE(CONN[A-Z]+|PIPE|TIMEDOUT)\b/i;

export function isConnectionLost(error: IngestError): boolean {
  return error.code === 'SQL_FAILED' && CONNECTION_LOST.test(error.serverMessage ?? '');
}

export function isUnsupported(error: unknown): boolean {
  return error instanceof IngestError && error.code === 'SQL_FAILED' && UNSUPPORTED.test(error.serverMessage ?? '');
}

export function describeStep(step: Step): string {
  const added = step.kind === 'add-columns' ? step.columns.map((column) => column.name).join(', ') : undefined;
  const result = 'to' in step ? step.to : 'type' in step ? step.type : undefined;
  const words = [step.kind.replace('-', ' '), 'column' in step ? step.column : added, result && `to ${result}`];
  return `${displayName(step.target)}: ${step.kind === 'copy' ? 'copy the rows again' : words.filter(Boolean).join(' ')}`;
}

export async function runStep(step: Step, evolver: TableEvolver, state: State): Promise<void> {
  const { target } = step;
  switch (step.kind) {
    case 'create':
      return evolver.create({ ...target, columns: step.columns, primaryKey: step.primaryKey });
    case 'add-columns':
      return evolver.addColumns(target, step.columns);
    case 'drop-column':
      return evolver.dropColumn(target, step.column);
    case 'rename-column':
      return evolver.renameColumn(target, step.column, step.to);
    case 'retype-column':
      return evolver.widenColumn(target, step.column, step.type);
    case 'rename-table':
      return evolver.renameTable(target, step.to);
    case 'truncate':
      return evolver.truncate(target);
    case 'drop':
      return evolver.drop(target);
    case 'copy':
      for (const source of state.sourcesOf(target)) state.copyAgain(source);
  }
}
