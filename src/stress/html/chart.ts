import { html, type Markup } from './markup.js';

// Charts are plain SVG placed in percent, so they fit any width with text of one size, and need no script.

export interface Series {
  name: string;
  /** A class of the style sheet. */
  look: 'first' | 'second' | 'target';
  points: [x: number, y: number][];
}

export interface Chart {
  title: string;
  caption: string;
  series: Series[];
  xMax: number;
  xTicks: [x: number, label: string][];
  yLabel(y: number): string;
  /** Stretches of the x axis, each with its tooltip. Marked ones are tinted. */
  bands: { from: number; to: number; text: string; marked?: boolean }[];
}

export interface Bar {
  name: string;
  value: number;
  label: string;
  strong?: boolean;
}

/** Round numbers from 0 to the first one that is not below `max`. */
export function ticksTo(max: number): number[] {
  const rough = (max || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough)! * power;
  return Array.from({ length: Math.ceil((max || 1) / step) + 1 }, (_, i) => i * step);
}

function percentOf(value: number, max: number): number {
  return max > 0 ? Math.round((value / max) * 10_000) / 100 : 0;
}

export function lineChart({ title, caption, series, xMax, xTicks, yLabel, bands }: Chart): Markup {
  const yTicks = ticksTo(Math.max(0, ...series.flatMap(({ points }) => points.map((point) => point[1]))));
  const x = (value: number): number => percentOf(value, xMax);
  const y = (value: number): number => percentOf(yTicks.at(-1)! - value, yTicks.at(-1)!);
  const grid = yTicks.map(
    (tick) => html`<line x2="100%" y1="${y(tick)}%" y2="${y(tick)}%"/>
      <text x="-8" y="${y(tick)}%" dy="4" text-anchor="end">${yLabel(tick)}</text>`,
  );
  const labels = xTicks.map(
    ([at, label]) => html`<text x="${x(at)}%" y="100%" dy="20" text-anchor="middle">${label}</text>`,
  );
  const lines = series.map(
    ({ look, points }) => html`<polyline class="${look}" points="${points.map(([a, b]) => `${x(a)},${y(b)} `)}"/>`,
  );
  const areas = bands.map(
    ({ from, to, text, marked }) =>
      html`<rect class="${marked && 'marked'}" x="${x(from)}%" width="${x(to - from)}%" height="100%"><title>${text}</title></rect>`,
  );
  return html`<figure><h2>${title}</h2><figcaption>${caption}</figcaption>
    <p class="legend">${series.map(({ name, look }) => html`<span class="${look}">${name}</span>`)}</p>
    <div class="plot"><svg role="img" aria-label="${title}">${grid}${labels}
      <svg viewBox="0 0 100 100" preserveAspectRatio="none">${lines}</svg>${areas}</svg></div></figure>`;
}

export function barChart(bars: Bar[]): Markup {
  const max = Math.max(...bars.map((bar) => bar.value));
  const rows = bars.map(
    ({ name, value, label, strong }) => html`<span>${name}</span>
      <span><i class="${strong ? 'first' : 'second'}" style="width:${percentOf(value, max)}%"></i></span><b>${label}</b>`,
  );
  return html`<div class="bars">${rows}</div>`;
}
