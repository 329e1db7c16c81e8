import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import { estimateCardinality } from '../keyspace/hyperloglog-math.ts';
import { DenseRegisters, isLongRun, type Run } from '../keyspace/hyperloglog-registers.ts';
import { HyperLogLog } from '../keyspace/hyperloglog.ts';
import { OK, type Reply, ReplyError, Status } from '../resp/reply.ts';
import type { Call, Command } from './command.ts';
import { commandError } from './errors.ts';
import { INSERTS_INTO_KEY, keyAt, keysFrom } from './key-specs.ts';
import { inSlices, STEP_SIZE, type Work } from './slices.ts';

const SELF_TEST_ELEMENTS = 5_000;
/** Six times the standard error. */
const SELF_TEST_MAX_ERROR = 0.05;

function openAll(db: Database, keys: readonly Bytes[]): HyperLogLog[] {
  return keys.flatMap((key) => HyperLogLog.open(db, key) ?? []);
}

function saveChanges(db: Database, key: Bytes, sketch: HyperLogLog): void {
  sketch.markCountStale();
  sketch.save(db, key);
  db.notify('$', 'pfadd', key);
}

function add({ args, db }: Call): Reply {
  const existing = HyperLogLog.open(db, args[1]);
  const sketch = existing ?? HyperLogLog.empty();
  const raised = args.slice(2).filter((element) => sketch.add(element));
  if (existing && raised.length === 0) return 0;
  saveChanges(db, args[1], sketch);
  return 1;
}

function count({ args, db }: Call): Reply {
  if (args.length > 2) return estimateCardinality(HyperLogLog.union(openAll(db, args.slice(1))));
  const sketch = HyperLogLog.open(db, args[1]);
  if (sketch === undefined) return 0;
  if (sketch.cachedCount !== undefined) return sketch.cachedCount;

  const estimate = sketch.count();
  if (db.writable) sketch.saveCount(db, args[1], estimate);
  return estimate;
}

function merge({ args, db }: Call): Reply {
  const parts = openAll(db, args.slice(1));
  const maxima = HyperLogLog.union(parts);
  const sketch = HyperLogLog.open(db, args[1]) ?? HyperLogLog.empty();
  if (parts.some(({ registers }) => registers instanceof DenseRegisters)) sketch.makeDense();
  const own = HyperLogLog.union([sketch]);
  for (let index = 0; index < maxima.length; index++)
    if (maxima[index] > own[index]) sketch.raise(index, maxima[index]);
  saveChanges(db, args[1], sketch);
  return OK;
}

function describeRun(run: Run): Bytes {
  return run.value > 0 ? `v:${run.value},${run.length}` : `${isLongRun(run) ? 'Z' : 'z'}:${run.length}`;
}

function debug({ args, db }: Call): Reply {
  const [, subcommand, key] = args;
  const sketch = HyperLogLog.open(db, key);
  if (sketch === undefined) throw commandError('The specified key does not exist');
  const { registers } = sketch;
  const isDense = registers instanceof DenseRegisters;

  const name = subcommand.toLowerCase();
  if (name === 'encoding') return new Status(isDense ? 'dense' : 'sparse');
  if (name === 'decode') {
    if (isDense) throw commandError('HLL encoding is not sparse');
    return registers.runs().map(describeRun).join(' ');
  }
  if (name !== 'todense' && name !== 'getreg') throw commandError(`Unknown PFDEBUG subcommand '${subcommand}'`);

  if (!isDense) {
    sketch.makeDense();
    sketch.save(db, key);
  }
  return name === 'getreg' ? Array.from(HyperLogLog.union([sketch])) : Number(!isDense);
}

/** Checks that both forms hold the same registers, and that the estimate stays within a few standard errors. */
function* selfTest(): Work<Reply> {
  const [sketch, dense] = [HyperLogLog.empty(), HyperLogLog.empty()];
  dense.makeDense();
  for (let added = 1; added <= SELF_TEST_ELEMENTS; added++) {
    for (const each of [sketch, dense]) each.add(String(added));
    if (added % STEP_SIZE !== 0) continue;

    if (sketch.count() !== dense.count()) throw new ReplyError('TESTFAILED dense/sparse disagree');
    if (Math.abs(Number(dense.count()) / added - 1) > SELF_TEST_MAX_ERROR) {
      throw new ReplyError(`TESTFAILED Too big error. card:${added} estimate:${dense.count()}`);
    }
    yield;
  }
  return OK;
}

export const hyperLogLogCommands: readonly Command[] = [
  {
    name: 'pfadd',
    arity: -2,
    flags: 'write denyoom fast',
    categories: 'hyperloglog',
    keys: INSERTS_INTO_KEY,
    syntax: 'key [element [element ...]]',
    summary: 'Adds elements to a HyperLogLog.',
    since: '2.8.9',
    difference:
      'The sparse form ends at 3000 bytes, whatever `hll-sparse-max-bytes` says. A damaged one is always refused, where Redis may not notice.',
    run: add,
  },
  {
    name: 'pfcount',
    arity: -2,
    flags: 'readonly',
    categories: 'hyperloglog',
    keys: [keysFrom(1, 'RW access')],
    syntax: 'key [key ...]',
    summary: 'Estimates how many distinct elements some HyperLogLogs have seen between them.',
    since: '2.8.9',
    run: count,
  },
  {
    name: 'pfmerge',
    arity: -2,
    flags: 'write denyoom',
    categories: 'hyperloglog',
    keys: [keyAt(1, 'RW access insert'), keysFrom(2, 'RO access')],
    syntax: 'destkey [sourcekey [sourcekey ...]]',
    summary: 'Merges HyperLogLogs into one.',
    since: '2.8.9',
    run: merge,
  },
  {
    name: 'pfdebug',
    arity: 3,
    flags: 'write denyoom admin',
    categories: 'hyperloglog',
    keys: [keyAt(2, 'RW access')],
    syntax: '<GETREG | DECODE | ENCODING | TODENSE> key',
    summary: 'Shows the registers of a HyperLogLog, or makes it dense.',
    since: '2.8.9',
    run: debug,
  },
  {
    name: 'pfselftest',
    arity: 1,
    flags: 'admin',
    categories: 'hyperloglog',
    syntax: '',
    summary: 'Checks the HyperLogLog code against itself.',
    since: '2.8.9',
    run: () => inSlices(selfTest()),
  },
];
