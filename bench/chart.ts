import type { Row } from './suite.ts';
import { ratioOf } from './table.ts';

const WIDTH = 760;
const LABEL_WIDTH = 290;
const PLOT_WIDTH = 410;
const TOP = 66;
const ROW_HEIGHT = 26;

function text(x: number, y: number, content: string, attributes: string = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x.toFixed(0)}" y="${y}" ${attributes}>${escaped}</text>`;
}

/** An SVG with one bar for each labelled row: Velo's figure as a share of Redis's. */
export function drawChart(title: string, allRows: readonly Row[]): string {
  const rows = allRows.filter((row) => row.chartLabel !== undefined);
  const scale = PLOT_WIDTH / Math.max(1, ...rows.map((row) => ratioOf(row) ?? 0));
  const height = TOP + rows.length * ROW_HEIGHT + 14;
  const parity = LABEL_WIDTH + scale;

  const bars = rows.flatMap((row, index) => {
    const ratio = ratioOf(row) ?? 0;
    const y = TOP + index * ROW_HEIGHT;
    return [
      text(LABEL_WIDTH - 10, y + 14, row.chartLabel ?? '', 'text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${(ratio * scale).toFixed(0)}" height="18" fill="#2f6fde"/>`,
      text(WIDTH - 12, y + 14, `${ratio.toFixed(2)}x`, 'text-anchor="end" font-weight="bold"'),
    ];
  });

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="13" fill="#222">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    text(12, 26, title, 'font-size="16" font-weight="bold"'),
    ...bars,
    `<path d="M${parity.toFixed(0)} ${TOP - 8}V${height - 14}" stroke="#c6302b" stroke-width="2" stroke-dasharray="4 3"/>`,
    text(parity, TOP - 14, 'Redis 7.0', 'text-anchor="middle" fill="#c6302b"'),
    '</svg>\n',
  ].join('\n');
}
