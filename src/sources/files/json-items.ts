import { MAX_JSON_DEPTH } from '../../encode/json-text.js';
import { inputError, rowTooLong, unclosedQuote } from './input-error.js';
import { LF } from './lines.js';

const [CR, TAB, SPACE, QUOTE, BACKSLASH, COMMA] = Buffer.from('\r\t "\\,');
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');

export interface Items {
  /** NDJSON. Its last item may be continued by the next chunk. */
  bytes: Buffer;
  /** The line of the file on which each item starts that starts in `bytes`. */
  lines: number[];
}

/**
 * Turns a JSON array, or objects that span lines, into one item a line. It only finds where items end, and holds
 * none of them: the engine parses and checks them.
 */
export class JsonItems {
  private inArray = false;
  private state: 'between' | 'item' | 'string' | 'escape' = 'between';
  private depth = 0;
  private itemLine = 0;
  private itemBytes = 0;

  constructor(
    private readonly file: string,
    private readonly maxRowBytes: number,
    private line: number,
  ) {}

  push(chunk: Buffer): Items {
    // At worst each two bytes, {}, gain a line end.
    const bytes = Buffer.allocUnsafe(chunk.length * 2);
    const lines: number[] = [];
    let length = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === LF) this.line++;
      if (this.state === 'between') {
        if (!this.startsItem(byte)) continue;
        lines.push(this.line);
      }
      if (++this.itemBytes > this.maxRowBytes) throw rowTooLong(this.file, this.itemLine, this.maxRowBytes);
      if (this.state !== 'item') {
        this.inString(byte);
        bytes[length++] = byte;
      } else if (this.depth === 0 && (byte === COMMA || byte === CLOSE_ARRAY)) {
        // The end of an item that is no object, which the engine will reject.
        this.state = 'between';
        bytes[length++] = LF;
        at--;
      } else {
        bytes[length++] = byte === LF || byte === CR ? SPACE : byte;
        if (this.endsItem(byte)) bytes[length++] = LF;
      }
    }
    return { bytes: bytes.subarray(0, length), lines };
  }

  end(): void {
    if (this.state === 'string' || this.state === 'escape') throw unclosedQuote(this.file, this.itemLine);
    if (this.state === 'between' && !this.inArray) return;
    const line = this.state === 'item' ? this.itemLine : this.line;
    throw inputError(this.file, line, 'the JSON ends before its last bracket.', 'Check that the file is complete.');
  }

  private startsItem(byte: number): boolean {
    if (byte === SPACE || byte === LF || byte === COMMA || byte === CR || byte === TAB) return false;
    if (byte === (this.inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
      this.inArray = !this.inArray;
      return false;
    }
    if (!this.inArray && byte !== OPEN_OBJECT) {
      const nextStep = 'Remove comments and other text, or pass over the first lines with --skip-lines.';
      throw inputError(this.file, this.line, 'this is neither a JSON object nor an array of them.', nextStep);
    }
    this.state = 'item';
    this.itemLine = this.line;
    this.itemBytes = 0;
    return true;
  }

  private inString(byte: number): void {
    if (byte === LF) throw unclosedQuote(this.file, this.line - 1);
    if (this.state === 'escape') this.state = 'string';
    else if (byte === BACKSLASH) this.state = 'escape';
    else if (byte === QUOTE) this.state = 'item';
  }

  private endsItem(byte: number): boolean {
    if (byte === QUOTE) this.state = 'string';
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.descend();
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.depth > 0 && --this.depth === 0) {
      this.state = 'between';
      return true;
    }
    return false;
  }

  private descend(): void {
    if (++this.depth <= MAX_JSON_DEPTH) return;
    throw inputError(
      this.file,
      this.line,
      `the JSON is nested more than ${MAX_JSON_DEPTH} levels deep.`,
      'Mend the row.',
    );
  }
}
