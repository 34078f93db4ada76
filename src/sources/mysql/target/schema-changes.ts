import { IngestError } from '../../../errors.js';
import { displayName } from '../../../schema/ddl.js';
import type { TableDefinition } from '../ddl/types.js';
import { type SourceTable, tableId } from '../state.js';
import { type AttachmentContext, Attachments, sameRoute } from './attachments.js';
import { Operations } from './operations.js';
import { describeStep, isConnectionLost, isUnsupported, runStep, type Step } from './steps.js';

export interface SchemaChangeContext extends AttachmentContext {
  serverCharset: string;
  /** Commits every row so far, and saves the state. */
  checkpoint(): Promise<void>;
}

/**
 * The barrier: commit, alter, wait, recompile. Tasks and steps are saved with the position after their statement, so a
 * restart finishes them and never meets the statement again. A failure leaves the state half changed, and unsaved.
 */
export class SchemaChanges {
  /** What is being done in StarRocks just now. */
  current: string | undefined;
  stepCount = 0;
  private readonly attachments: Attachments;
  private readonly operations: Operations;

  constructor(private readonly context: SchemaChangeContext) {
    this.attachments = new Attachments(context);
    this.operations = new Operations(context, this.attachments, context.serverCharset);
  }

  /** Finishes what a checkpoint left to do, and follows changes to the pipeline file and to StarRocks since then. */
  async resume(): Promise<void> {
    const { state, settings } = this.context;
    for (const source of state.tables.values()) {
      const routes = this.attachments.routesOf(source.name);
      const gone = source.targets.filter((own) => !routes.some((route) => sameRoute(route, own)));
      this.attachments.detach(source, gone, 'paused');
      state.steps = state.steps.filter((step) => !gone.some((target) => tableId(target) === tableId(step.target)));
      if (settings.captures(source.name)) continue;
      if (gone.length > 0 || source.keyless || !source.definition) state.remove(source.name);
    }
    await this.runSteps();
    await this.runTasks();
    await this.restoreMissing();
    for (const source of state.tables.values()) {
      if (source.definition) await this.attachments.attach(source, true);
      await this.runSteps();
    }
  }

  private async restoreMissing(): Promise<void> {
    const { state, evolver } = this.context;
    const listed = new Map<string, Set<string>>();
    for (const source of state.tables.values()) {
      for (const target of source.targets) {
        const tables = listed.get(target.database) ?? new Set(await evolver.listTables(target.database));
        listed.set(target.database, tables);
        if (!tables.has(target.table)) await this.attachments.fit(target, { source });
        tables.add(target.table);
        await this.runSteps();
      }
    }
  }

  async runTasks(): Promise<void> {
    const { state } = this.context;
    while (state.tasks.length > 0) {
      state.changed = true;
      if (this.operations.concernsTargets(state.tasks[0])) await this.context.checkpoint();
      state.changed = true;
      await this.operations.apply(state.tasks.shift()!);
      await this.runSteps();
    }
  }

  /** Takes in tables whose definitions, as of the reader's position, have been read from the server. */
  async adopt(tables: ReadonlyMap<SourceTable, TableDefinition>, copy: boolean): Promise<void> {
    const { state } = this.context;
    for (const [source, definition] of tables) {
      // Steps are gathered so that new tables share a checkpoint, but a plan must see its target as it is.
      const targets = this.attachments.routesOf(source.name).map(tableId);
      if (state.steps.some((step) => targets.includes(tableId(step.target)))) await this.runSteps();
      source.definition = definition;
      state.touch(source.name);
      await this.attachments.attach(source, copy);
    }
    await this.runSteps();
  }

  private async runSteps(): Promise<void> {
    const { state, writers, logger } = this.context;
    let previous: Step | undefined;
    while (state.steps.length > 0) {
      const [step] = state.steps;
      this.current = describeStep(step);
      state.changed = true;
      // A whole run of creations is harmless to repeat.
      const repeatable = step.kind === 'create' && previous?.kind === 'create';
      if (step.kind !== 'copy' && !repeatable) await this.context.checkpoint();
      previous = step;
      logger.info({}, this.current);
      state.steps.splice(0, 1, ...(await this.attempt(step)));
      state.changed = true;
      writers.forget(step.target);
      this.stepCount++;
    }
    this.current = undefined;
  }

  /** Gives the steps that have to be taken in this one's place. */
  private async attempt(step: Step): Promise<Step[]> {
    const { evolver, state, policy, logger } = this.context;
    try {
      await runStep(step, evolver, state);
      return [];
    } catch (error) {
      if (!(error instanceof IngestError)) throw error;
      // The user has dropped the table to get past this step. It is created and copied later.
      if (error.code === 'TABLE_NOT_FOUND') return [];
      if (isConnectionLost(error)) throw new IngestError('UNREACHABLE', error.problem, 'Check that StarRocks runs.');
      if (error.code !== 'SQL_FAILED' || step.kind === 'create') throw error;
      const otherwise = isUnsupported(error) ? step.otherwise : undefined;
      if (otherwise || policy.behavior === 'try_evolve') {
        logger.warn({}, `${error.problem} ${otherwise ? 'It is done another way.' : 'The table stays as it is.'}`);
        return otherwise ?? [];
      }
      const nextStep = `Make the change by hand, or drop "${displayName(step.target)}" to have it copied anew. Then start again.`;
      throw new IngestError('SQL_FAILED', error.problem, nextStep, { serverMessage: error.serverMessage });
    }
  }
}
