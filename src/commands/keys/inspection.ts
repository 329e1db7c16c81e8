import type { Bytes } from '../../io/bytes.ts';
import { Kind } from '../../keyspace/database.ts';
import { Hash } from '../../keyspace/hash.ts';
import { MemberSet } from '../../keyspace/member-set.ts';
import { SortedSet } from '../../keyspace/sorted-set.ts';
import { stringLength } from '../../keyspace/string-value.ts';
import { type Reply, Status } from '../../resp/reply.ts';
import type { Stored } from '../../storage/store.ts';
import { OptionReader, parseInteger, toInt64 } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { INSPECTS_KEY, keyAt, keysFrom } from '../key-specs.ts';
import { typeName } from './listing.ts';

/** The longest string that Redis embeds in its object. */
const EMBEDDED_BYTES = 44;
/** About what the store spends on a key, and on an element, beyond its bytes. */
const KEY_OVERHEAD_BYTES = 16;
const ELEMENT_OVERHEAD_BYTES = 2;

function countExisting({ args, db }: Call): Reply {
  return args.slice(1).filter((key) => db.lookup(key) !== undefined).length;
}

/** A subcommand that answers null if its key is absent. */
function describing(describe: (stored: Stored, key: Bytes, call: Call) => Reply): (call: Call) => Reply {
  return (call: Call): Reply => {
    const stored = call.db.lookup(call.args[2]);
    return stored === undefined ? null : describe(stored, call.args[2], call);
  };
}

function encoding(stored: Stored, key: Bytes, { db, now }: Call): Reply {
  switch (stored.kind as Kind) {
    case Kind.string:
      if (stringLength(stored) > EMBEDDED_BYTES) return 'raw';
      return toInt64(stored.body) === undefined ? 'embstr' : 'int';
    case Kind.list:
      return 'quicklist';
    case Kind.set:
      return MemberSet.open(db, key)!.isIntset ? 'intset' : 'hashtable';
    case Kind.zset:
      return SortedSet.open(db, key)!.encoding;
    case Kind.hash:
      return Hash.open(db, key, now)!.encoding;
    case Kind.stream:
      return 'stream';
  }
}

function refuseFrequency(): Reply {
  throw commandError(
    'An LFU maxmemory policy is not selected, access frequency not tracked. Please note that when switching between ' +
      'policies at runtime LRU and LFU data will take some time to adjust.',
  );
}

function memoryUsage({ args, db }: Call): Reply {
  for (const options = new OptionReader(args, 3); !options.done;) {
    if (!options.accept('samples') || parseInteger(options.value()) < 0) throw SYNTAX_ERROR;
  }
  const stored = db.lookup(args[2]);
  if (stored === undefined) return null;

  const { body, tree } = stored;
  const elementBytes = tree === undefined ? 0 : tree.bytes + tree.size * ELEMENT_OVERHEAD_BYTES;
  return KEY_OVERHEAD_BYTES + args[2].length + body.length + elementBytes;
}

export const keyInspectionCommands: readonly Command[] = [
  {
    name: 'exists',
    arity: -2,
    flags: 'readonly fast',
    categories: 'keyspace',
    keys: [keysFrom(1, 'RO')],
    syntax: 'key [key ...]',
    summary: 'Counts how many of the keys exist.',
    since: '1.0.0',
    run: countExisting,
  },
  {
    name: 'touch',
    arity: -2,
    flags: 'readonly fast',
    categories: 'keyspace',
    keys: [keysFrom(1, 'RO')],
    syntax: 'key [key ...]',
    summary: 'The same as EXISTS, since Velo keeps no access times.',
    since: '3.2.1',
    run: countExisting,
  },
  {
    name: 'type',
    arity: 2,
    flags: 'readonly fast',
    categories: 'keyspace',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Names the type of a value.',
    since: '1.0.0',
    run: ({ args, db }) => new Status(typeName(db, args[1]) ?? 'none'),
  },
  {
    name: 'object|encoding',
    arity: 3,
    flags: 'readonly',
    categories: 'keyspace',
    keys: [keyAt(2, 'RO')],
    syntax: 'key',
    summary: 'Names the encoding that Redis would use for a value.',
    since: '2.2.3',
    difference: "It goes by Redis's default thresholds, and for a string by its present value, not by how it was made.",
    run: describing(encoding),
  },
  {
    name: 'object|refcount',
    arity: 3,
    flags: 'readonly',
    categories: 'keyspace',
    keys: [keyAt(2, 'RO')],
    syntax: 'key',
    summary: 'Counts the references to a value.',
    since: '2.2.3',
    difference: 'Always 1: values are never shared.',
    run: describing(() => 1),
  },
  {
    name: 'object|idletime',
    arity: 3,
    flags: 'readonly',
    categories: 'keyspace',
    keys: [keyAt(2, 'RO')],
    syntax: 'key',
    summary: 'Tells how long a key has gone unused.',
    since: '2.2.3',
    difference: 'Always 0: Velo evicts nothing, so it keeps no access times.',
    run: describing(() => 0),
  },
  {
    name: 'object|freq',
    arity: 3,
    flags: 'readonly',
    categories: 'keyspace',
    keys: [keyAt(2, 'RO')],
    syntax: 'key',
    summary: 'Tells how often a key is used.',
    since: '4.0.0',
    difference: 'Always refused, as Redis does without an LFU policy.',
    run: describing(refuseFrequency),
  },
  {
    name: 'memory|usage',
    arity: -3,
    flags: 'readonly',
    categories: '',
    keys: [keyAt(2, 'RO')],
    syntax: 'key [SAMPLES count]',
    summary: 'Estimates the bytes that a key and its value take.',
    since: '4.0.0',
    difference: 'It is the size on disk before compression. Every element is counted, so SAMPLES changes nothing.',
    run: memoryUsage,
  },
];
