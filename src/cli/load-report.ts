import { IngestError, messageOf } from '../errors.js';
import { displayName } from '../schema/ddl.js';
import { describeBadRow } from '../sources/files/bad-rows.js';
import type { LoadEvents, LoadJob, LoadStatus } from '../sources/files/load.js';
import type { BadRow } from '../sources/files/rejects-file.js';
import { formatBytes, formatCount } from './load-progress.js';

const SHOWN_BAD_ROWS = 10;
/** The library's messages name its options. Here the user has flags. */
const OPTION_NAMES = /\b(loadUrl|queryUrl|addressMap|maxRowBytes|timeZone)\b(?: \(--[a-z-]+\))?/g;

function inFlagTerms(text: string): string {
  return text.replace(
    OPTION_NAMES,
    (_, name: string) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`,
  );
}

function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** What `load` says: notes on standard error, and the result on standard output as text or as JSON. */
export class Report implements LoadEvents {
  /** Called before anything is printed. */
  makeRoom: () => void = () => {};
  private readonly startMs = performance.now();
  private readonly notes: { file?: string; text: string }[] = [];
  private readonly badRows: Omit<BadRow, 'row'>[] = [];
  private statement: string | undefined;

  constructor(
    private readonly job: LoadJob,
    private readonly json: boolean,
  ) {}

  say(text: string): void {
    this.makeRoom();
    console.error(text);
  }

  note(file: string | undefined, text: string): void {
    this.notes.push({ file, text });
    this.say(`note: ${file ? `${file}: ` : ''}${text}`);
  }

  ddl(statement: string): void {
    this.statement = statement;
    this.makeRoom();
    if (!this.json) console.log(`${statement};`);
  }

  readonly badRow = (bad: BadRow): void => {
    if (this.badRows.length === SHOWN_BAD_ROWS) return;
    const { row: _, ...withoutData } = bad;
    this.badRows.push(withoutData);
    this.say(`bad row: ${inFlagTerms(describeBadRow(bad))}`);
  };

  finished(status: LoadStatus): void {
    if (this.json) this.printJson(this.job.dryRun ? 'checked' : 'loaded', status);
    else this.printSummary(status);
  }

  private printSummary(status: LoadStatus): void {
    const { dryRun, rejects, sink } = this.job;
    const seconds = this.seconds();
    const from = `${formatCount(status.files, 'file')} (${formatBytes(status.bytesRead)}) in ${seconds.toFixed(1)} s`;
    const rows = formatCount(status.rows, dryRun ? 'good row' : 'row');
    console.log(
      dryRun
        ? `Found ${rows} in ${from}. Nothing was loaded.`
        : `Loaded ${rows} into ${displayName(sink)} from ${from}.`,
    );
    if (status.rejectedRows === 0) return;
    const where = rejects
      ? `: see ${rejects}`
      : status.rejectedRows > SHOWN_BAD_ROWS
        ? '; --rejects FILE lists them all'
        : '';
    console.log(`Found ${formatCount(status.rejectedRows, 'bad row')}${where}.`);
  }

  interrupted(status: LoadStatus): void {
    if (this.json) this.printJson('interrupted', status);
    const { stoppedAt: at } = status;
    const place = at ? ` before ${at.unit} ${at.row} of ${at.file}` : '';
    this.say(`Interrupted${place}${this.job.dryRun ? '.' : `; this run loaded ${formatCount(status.rows, 'row')}.`}`);
    if (!this.job.dryRun) this.sayHowToResume();
  }

  failed(status: LoadStatus, error: unknown): void {
    const message = inFlagTerms(messageOf(error));
    const code = error instanceof IngestError ? error.code : undefined;
    if (this.json) this.printJson('failed', status, { code, message });
    const begun = status.phase !== 'inferring' && status.bytesRead > 0;
    if (begun && !this.job.dryRun && (status.rows > 0 || code !== 'UNREACHABLE')) {
      this.say(`Stopped, with ${formatCount(status.rows, 'row')} of this run confirmed as loaded.`);
      if (status.rows > 0) this.sayHowToResume();
    }
    if (process.env.STARROCKS_INGEST_DEBUG) console.error(error);
    const hint = code === 'TABLE_NOT_FOUND' && !this.job.createTable ? ' Or pass --create-table.' : '';
    this.say(`error: ${message}${hint}`);
  }

  sayHowToResume(): void {
    const command = ['npx', 'starrocks-ingest', ...process.argv.slice(2)].map(shellWord).join(' ');
    this.say(
      this.job.checkpoints
        ? `To resume, run this again in ${process.cwd()}:\n  ${command}`
        : 'Another run would load those rows again. A load that is given --checkpoints FOLDER can resume.',
    );
  }

  private seconds(): number {
    return Math.round(performance.now() - this.startMs) / 1000;
  }

  private printJson(result: string, status: LoadStatus, error?: object): void {
    const { files, rows, rejectedRows, bytesRead: bytes } = status;
    const { notes, badRows, statement: ddl } = this;
    const table = displayName(this.job.sink);
    const counts = { files, bytes, rows, rejectedRows, seconds: this.seconds() };
    console.log(JSON.stringify({ version: 1, status: result, table, ...counts, ddl, notes, badRows, error }));
  }
}
