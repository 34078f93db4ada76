import { invalidOption } from '../../errors.js';
import type { TableName } from '../../schema/ddl.js';
import type { Logger } from '../../types.js';
import type { Router } from '../pipeline/routes.js';
import type { KafkaSettings } from './config.js';
import type { Cluster } from './protocol/cluster.js';

const ROUTE_HINT = 'Add a route whose source-table matches it. There, a plain dot is a dot and \\. is any character.';

export interface Topics {
  names: string[];
  /** Changes when a topic appears, goes, grows or is created anew. */
  signature: string;
}

/** Which topics are read, and into which tables. */
export class Subscription {
  private readonly unrouted = new Set<string>();

  constructor(
    private readonly settings: KafkaSettings,
    private readonly router: Router,
    private readonly logger: Logger,
  ) {
    const lost = settings.topics.find((topic) => this.targetsOf(topic).length === 0);
    if (lost !== undefined) throw invalidOption(`The topic "${lost}" is routed to no table.`, ROUTE_HINT);
  }

  /** With no route, Debezium's `server.database.table` goes to `database.table`. */
  targetsOf(topic: string): TableName[] {
    const parts = topic.split('.');
    const routed = this.router.targets(topic, parts.at(-1)!);
    if (routed.length > 0 || this.settings.format !== 'debezium-json' || parts.length < 3) return routed;
    return [{ database: parts.at(-2)!, table: parts.at(-1)! }];
  }

  async discover(cluster: Cluster): Promise<Topics> {
    const { topics, pattern } = this.settings;
    const found = (await cluster.describe(pattern ? null : topics)).filter(({ name }) => this.wants(name));
    found.sort((a, b) => (a.name < b.name ? -1 : 1));
    return {
      names: found.map(({ name }) => name),
      signature: found.map(({ name, id, leaders }) => `${name} ${id} ${leaders.length}`).join(),
    };
  }

  private wants(topic: string): boolean {
    const { topics, pattern, deadLetters } = this.settings;
    if (topics.includes(topic)) return true;
    if (topic === deadLetters.topic || !pattern?.test(topic) || this.unrouted.has(topic)) return false;
    if (this.targetsOf(topic).length > 0) return true;
    this.unrouted.add(topic);
    this.logger.warn({}, `The topic "${topic}" matches topic-pattern but no route, and is not read. ${ROUTE_HINT}`);
    return false;
  }
}
