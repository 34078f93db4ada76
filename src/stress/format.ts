const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const THREE_DIGITS = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3, useGrouping: false });

export function whole(value: number): string {
  return WHOLE.format(value);
}

export function short(value: number): string {
  return SHORT.format(value);
}

export function counted(count: number, one: string, many: string = `${one}s`): string {
  return `${whole(count)} ${count === 1 ? one : many}`;
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function byteSize(bytes: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(bytes) / 10)));
  return `${THREE_DIGITS.format(bytes / 1024 ** power)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function timeSpan(ms: number): string {
  if (ms < 999.5) return `${THREE_DIGITS.format(Math.round(ms * 100) / 100)} ms`;
  if (ms < 120_000) return `${THREE_DIGITS.format(ms / 1000)} s`;
  return ms < 7_200_000 ? `${THREE_DIGITS.format(ms / 60_000)} min` : `${THREE_DIGITS.format(ms / 3_600_000)} h`;
}
