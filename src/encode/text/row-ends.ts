import type { TextLayout } from './layout.js';

const LF = 10;

enum Place {
  FieldStart,
  Plain,
  Quoted,
  /** Just after a quote inside quotes, which either closes the field or is the first of a pair. */
  AfterQuote,
}

/** Finds the line feeds that end rows, in a stream that may be cut anywhere. */
export class RowEnds {
  /** Line feeds inside quotes since the caller last set this to 0. */
  innerLines = 0;
  private place = Place.FieldStart;
  private readonly quote: number;
  private readonly separator: number;
  private chunk: Buffer = Buffer.alloc(0);
  private nextQuote = -1;

  constructor(layout: TextLayout) {
    const csv = layout.format === 'csv' ? layout : undefined;
    this.quote = csv?.quote?.charCodeAt(0) ?? -1;
    this.separator = csv ? Buffer.from(csv.separator).at(-1)! : -1;
  }

  get insideQuotes(): boolean {
    return this.place === Place.Quoted;
  }

  begin(chunk: Buffer): void {
    this.chunk = chunk;
    this.nextQuote = this.quote === -1 ? chunk.length : -1;
  }

  /** The next row end at or after `from`, or -1 if the chunk runs out first. Each byte must be shown once. */
  next(from: number): number {
    const { chunk } = this;
    const end = chunk.indexOf(LF, from);
    if (this.quote === -1) return end;
    if (this.nextQuote < from) {
      const found = chunk.indexOf(this.quote, from);
      this.nextQuote = found === -1 ? chunk.length : found;
    }
    if (end === -1 || this.nextQuote < end || this.place === Place.Quoted) return this.walk(from);
    this.place = Place.FieldStart;
    return end;
  }

  private walk(from: number): number {
    const { chunk, quote, separator } = this;
    let { place } = this;
    for (let at = from; at < chunk.length; at++) {
      const byte = chunk[at];
      if (place === Place.Quoted) {
        if (byte === quote) place = Place.AfterQuote;
        else if (byte === LF) this.innerLines++;
      } else if (byte === LF) {
        this.place = Place.FieldStart;
        return at;
      } else if (byte === separator) place = Place.FieldStart;
      else place = byte === quote && place !== Place.Plain ? Place.Quoted : Place.Plain;
    }
    this.place = place;
    return -1;
  }
}
