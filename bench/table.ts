import type { Row } from './suite.ts';

const HEADINGS: readonly string[] = ['Measure', 'Velo', 'Redis 7.0', 'Ratio', 'Target', ''];

export function ratioOf(row: Row): number | undefined {
  return row.peer ? row.velo / row.peer : undefined;
}

function formatNumber(value: number): string {
  return value.toLocaleString('en-US', Number.isInteger(value) && value < 1e5 ? {} : { maximumSignificantDigits: 3 });
}

function targetCells(row: Row): string[] {
  if (row.target === undefined) return ['', ''];
  const { on, atLeast, atMost } = row.target;
  const figure = on === 'ratio' ? (ratioOf(row) ?? NaN) : row.velo;
  const bound = atLeast === undefined ? `≤ ${formatNumber(atMost ?? NaN)}` : `≥ ${formatNumber(atLeast)}`;
  const isMet = figure >= (atLeast ?? -Infinity) && figure <= (atMost ?? Infinity);
  return [on === 'ratio' ? `${bound}x` : `${bound} ${row.unit}`, isMet ? 'met' : 'missed'];
}

function cellsOf(row: Row): string[] {
  const peer = row.peer === undefined ? '' : `${formatNumber(row.peer)}${row.peerName ? ` (${row.peerName})` : ''}`;
  const ratio = ratioOf(row);
  const ratioText = ratio === undefined ? '' : `${ratio.toFixed(2)}x`;
  return [row.measure, `${formatNumber(row.velo)} ${row.unit}`, peer, ratioText, ...targetCells(row)];
}

/** A Markdown table, padded so that it also reads well in a terminal. */
export function formatTable(rows: readonly Row[]): string {
  const lines = [HEADINGS, ...rows.map(cellsOf)];
  const widths = HEADINGS.map((_, column) => Math.max(3, ...lines.map((cells) => cells[column].length)));
  const rule = widths.map((width) => '-'.repeat(width));
  const format = (cells: readonly string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return lines.toSpliced(1, 0, rule).map(format).join('\n');
}
