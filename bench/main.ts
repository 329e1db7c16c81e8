import fs from 'node:fs';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.ts';
import type { Row, Scale, Suite } from './suite.ts';
import { suites } from './suites/all.ts';
import { formatTable } from './table.ts';

const RESULTS = 'build/bench';
const PAGE = 'docs/performance.md';
const CHART = 'docs/performance.svg';
const TABLE_IN_PAGE = /(?<=<!-- results -->\n)[^]*(?=<!-- end of results -->)/;

function choose(names: readonly string[]): readonly Suite[] {
  const known = suites.map((suite) => suite.name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no suite "${unknown}". Choose from: ${known.join(', ')}.`);
  return names.length === 0 ? suites : suites.filter((suite) => names.includes(suite.name));
}

async function measure(suite: Suite, scale: Scale): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const row of suite.run(scale)) {
    console.error(`${suite.name}: ${formatTable([row]).split('\n')[2]}`);
    rows.push(row);
  }
  fs.mkdirSync(RESULTS, { recursive: true });
  fs.writeFileSync(`${RESULTS}/${suite.name}.json`, JSON.stringify(rows));
  return rows;
}

/** Redraws the performance page, once every suite has been run in this checkout. */
function publish(): void {
  const files = suites.map((suite) => `${RESULTS}/${suite.name}.json`);
  if (!files.every((file) => fs.existsSync(file))) return;

  const rows = files.flatMap((file) => JSON.parse(fs.readFileSync(file, 'utf8')) as Row[]);
  const page = fs.readFileSync(PAGE, 'utf8');
  fs.writeFileSync(
    PAGE,
    page.replace(TABLE_IN_PAGE, () => `\n${formatTable(rows)}\n\n`),
  );
  fs.writeFileSync(CHART, drawChart('Velo as a share of Redis, on one machine in one run', rows));
  console.error(`Updated ${PAGE} and ${CHART}.`);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { keys: { type: 'string', default: '10000000' }, rounds: { type: 'string', default: '3' } },
});
const scale: Scale = { keys: Number(values.keys), rounds: Number(values.rounds) };
const rows: Row[] = [];
for (const suite of choose(positionals)) rows.push(...(await measure(suite, scale)));
console.log(formatTable(rows));
publish();
