import type { Section } from './section.js';

const BEHAVIORS = ['exception', 'evolve', 'try_evolve', 'lenient', 'ignore'] as const;
const KINDS = [
  'create.table',
  'rename.table',
  'truncate.table',
  'drop.table',
  'add.column',
  'alter.column.type',
  'rename.column',
  'drop.column',
] as const;

export type ChangeKind = (typeof KINDS)[number];

/** Which of the source's schema changes reach StarRocks. */
export interface SchemaPolicy {
  behavior: (typeof BEHAVIORS)[number];
  allowed: ReadonlySet<ChangeKind>;
}

/** As in Flink CDC, `drop` stands for both drops and `column` for the four column changes. */
function readKinds(sink: Section, key: string): ChangeKind[] | undefined {
  return sink.list(key)?.flatMap((word) => {
    const kinds = KINDS.filter((kind) => kind === word || kind.split('.').includes(word));
    if (kinds.length === 0) throw sink.invalid(key, `names "${word}"`, `Choose among ${KINDS.join(', ')}.`);
    return kinds;
  });
}

export function readSchemaPolicy(pipeline: Section, sink: Section): SchemaPolicy {
  const behavior = pipeline.choice('schema.change.behavior', BEHAVIORS) ?? 'lenient';
  const included = readKinds(sink, 'include.schema.changes');
  const excluded = readKinds(sink, 'exclude.schema.changes');
  const allowed = new Set<ChangeKind>(included ? ['create.table', ...included] : KINDS);
  for (const kind of excluded ?? []) allowed.delete(kind);
  const withheld: ChangeKind[] = [];
  if (behavior === 'ignore' || behavior === 'exception') withheld.push(...KINDS.slice(1));
  if (behavior === 'lenient') {
    withheld.push('drop.column', 'rename.column', 'rename.table');
    // Data is destroyed only for a user who names the change.
    withheld.push(...(['truncate.table', 'drop.table'] as const).filter((kind) => !included?.includes(kind)));
  }
  for (const kind of withheld) allowed.delete(kind);
  return { behavior, allowed };
}
