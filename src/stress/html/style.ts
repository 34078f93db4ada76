import { html } from './markup.js';

export const STYLE = html`<style>
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1b2330; --soft: #5a6575; --rule: #dfe3ea;
  --first: #1763d1; --second: #cf7c12; --good: #17803d; --bad: #c62828; --warn: #b26a00 }
@media (prefers-color-scheme: dark) {
  :root { --page: #12161c; --card: #1b212a; --ink: #e6eaf0; --soft: #9aa5b4; --rule: #303946;
    --first: #66a6ff; --second: #e8a94e; --good: #56c780; --bad: #ff7b72; --warn: #e3b341 }
}
* { box-sizing: border-box }
body { margin: 0 auto; padding: 24px 16px; max-width: 1080px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 24px }
h2 { margin: 0; font-size: 17px }
header p, figcaption, dt, th, small { color: var(--soft); font-weight: 400 }
header p { margin: 4px 0 16px }
section, figure, .tiles > div, .findings li { margin: 0 0 12px; padding: 14px 16px; min-width: 0;
  background: var(--card); border: 1px solid var(--rule); border-radius: 8px }
.findings { margin: 0 0 12px; padding: 0; list-style: none }
.findings li { margin-bottom: 6px; padding: 8px 12px; border-left: 4px solid var(--first) }
.findings .good { border-left-color: var(--good) }
.findings .bad { border-left-color: var(--bad); font-weight: 600 }
.findings .warn { border-left-color: var(--warn) }
.tiles { display: flex; flex-wrap: wrap; margin: 0; column-gap: 12px }
.tiles > div { flex: 1 1 140px; min-width: min-content }
.pair { display: grid; column-gap: 12px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)) }
dd { margin: 0 }
.tiles b { display: block; font-size: 24px; white-space: nowrap }
.first { color: var(--first) }
.second { color: var(--second) }
.target { color: var(--soft); stroke-dasharray: 5 4 }
.legend { margin: 6px 0 0; font-size: 13px }
.legend span { margin-right: 16px }
.legend span::before { content: ""; display: inline-block; width: 18px; margin: 0 6px 4px 0; border-top: 2px solid }
.legend .target::before { border-top-style: dashed }
.plot { margin: 16px 20px 26px 56px }
.plot > svg { display: block; width: 100%; height: 190px }
.plot svg { overflow: visible }
text { fill: var(--soft); font-size: 12px }
line { stroke: var(--rule) }
polyline { fill: none; stroke: currentColor; stroke-width: 2; vector-effect: non-scaling-stroke }
rect { fill: var(--soft); fill-opacity: 0 }
rect.marked { fill: var(--bad); fill-opacity: .12 }
rect:hover { fill-opacity: .2 }
.bars, .settings { display: grid; gap: 4px 16px; margin: 10px 0; font-size: 14px }
.bars { grid-template-columns: fit-content(50%) 1fr auto; align-items: center }
.bars i { display: block; height: 12px; min-width: 1px; border-radius: 2px; background: currentColor }
.bars b { text-align: right; font-weight: 400; white-space: nowrap }
.settings { grid-template-columns: fit-content(40%) 1fr }
.scroll { overflow-x: auto }
table { width: 100%; margin-top: 8px; border-collapse: collapse; font-size: 14px }
th, td { padding: 5px 8px; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap }
th:first-child, td:first-child { padding-left: 0; text-align: left }
</style>`;
