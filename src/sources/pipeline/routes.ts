import { invalidOption } from '../../errors.js';
import { displayName, type TableName } from '../../schema/ddl.js';
import { Section } from './section.js';
import { NamePatterns } from './table-patterns.js';

interface Route {
  source: NamePatterns;
  sink: TableName;
  replaceSymbol: string | undefined;
  sourceColumn: string | undefined;
}

export interface RoutedTable extends TableName {
  /** A further key column, which holds the name of each row's source table. */
  sourceColumn?: string;
}

const GROUP = /\$(\d)/g;

function readRoute(entry: unknown, index: number, nameParts: number | undefined): Route {
  const section = new Section(`route ${index + 1}`, entry);
  const source = new NamePatterns(section.required('source-table'), nameParts);
  const sinkTable = section.required('sink-table').trim();
  const replaceSymbol = section.text('replace-symbol') || undefined;
  const sourceColumn = nameParts === undefined ? undefined : section.text('source-column')?.trim();
  section.text('description');
  section.refuseOthers();
  const [database, table, ...more] = sinkTable.split('.');
  if (!database || !table || more.length > 0) throw section.invalid('sink-table', 'must be database.table');
  if (replaceSymbol && sinkTable.search(GROUP) >= 0) {
    throw section.invalid('replace-symbol', 'cannot be combined with $1 groups', 'Use one of the two.');
  }
  return { source, sink: { database, table }, replaceSymbol, sourceColumn };
}

function fill(template: string, route: Route, match: RegExpExecArray, shortName: string): string {
  if (route.replaceSymbol) return template.split(route.replaceSymbol).join(shortName);
  return template.replace(GROUP, (reference, group: string) => {
    if (Number(group) < match.length) return match[Number(group)] ?? '';
    throw invalidOption(`The route to "${displayName(route.sink)}" has no group for ${reference}.`, 'Correct it.');
  });
}

/** The `route` section. */
export class Router {
  private readonly routes: Route[];

  constructor(
    entries: unknown,
    private readonly firstMatchOnly: boolean,
    nameParts?: number,
  ) {
    if (!Array.isArray(entries)) throw invalidOption('"route" must be a list.', 'Start each route with a dash.');
    this.routes = entries.map((entry, index) => readRoute(entry, index, nameParts));
  }

  /**
   * The tables that `name` (`database.table`, or a topic) is routed to: none if no route matches.
   * `shortName` is what `replace-symbol` stands for.
   */
  targets(name: string, shortName: string): RoutedTable[] {
    const targets = new Map<string, RoutedTable>();
    for (const route of this.routes) {
      const match = route.source.match(name);
      if (!match) continue;
      const [database, table] = [route.sink.database, route.sink.table].map((t) => fill(t, route, match, shortName));
      const { sourceColumn } = route;
      targets.set(displayName({ database, table }), { database, table, ...(sourceColumn && { sourceColumn }) });
      if (this.firstMatchOnly) break;
    }
    return [...targets.values()];
  }
}
