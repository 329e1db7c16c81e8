import type { Bytes } from '../../io/bytes.ts';
import { type Database, Kind } from '../../keyspace/database.ts';
import { MAX_STRING_BYTES } from '../../keyspace/string-value.ts';
import { mapReply, type Reply } from '../../resp/reply.ts';
import { OptionReader, parseInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { inSlices, type Work } from '../slices.ts';

const CELLS_PER_STEP: number = 2 ** 16;

interface Options {
  lengthOnly: boolean;
  indexes: boolean;
  minMatchLength: number;
  withMatchLength: boolean;
}

/** A run of bytes that both strings have, and where it starts in each. */
interface Match {
  a: number;
  b: number;
  length: number;
}

function parseOptions(args: readonly Bytes[]): Options {
  const options: Options = { lengthOnly: false, indexes: false, minMatchLength: 0, withMatchLength: false };
  for (const reader = new OptionReader(args, 3); !reader.done;) {
    if (reader.accept('len')) options.lengthOnly = true;
    else if (reader.accept('idx')) options.indexes = true;
    else if (reader.accept('withmatchlen')) options.withMatchLength = true;
    else if (reader.accept('minmatchlen')) options.minMatchLength = parseInteger(reader.value());
    else throw SYNTAX_ERROR;
  }
  if (options.lengthOnly && options.indexes) {
    throw commandError('If you want both the length and indexes, please just use IDX.');
  }
  return options;
}

function readOperand(db: Database, key: Bytes): Bytes {
  const kind = db.lookup(key)?.kind ?? Kind.string;
  if (kind !== Kind.string) throw commandError('The specified keys must contain string values');
  return db.getString(key) ?? '';
}

/** The cell at row i and column j is the length of the answer for the first i bytes of `a` and the first j of `b`. */
function* fillTable(a: Bytes, b: Bytes): Work<Uint32Array> {
  const width = b.length + 1;
  const cells = (a.length + 1) * width;
  if (cells * Uint32Array.BYTES_PER_ELEMENT > MAX_STRING_BYTES) {
    throw commandError('Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len');
  }

  const table = new Uint32Array(cells);
  for (let row = 1, filled = 0; row <= a.length; row++) {
    const byte = a.charCodeAt(row - 1);
    for (let column = 1, cell = row * width + 1; column < width; column++, cell++) {
      const same = byte === b.charCodeAt(column - 1);
      table[cell] = same ? table[cell - width - 1] + 1 : Math.max(table[cell - width], table[cell - 1]);
      if (++filled % CELLS_PER_STEP === 0) yield;
    }
  }
  return table;
}

/** The runs that make up the subsequence, the last one first. Ties are broken as in Redis. */
function traceMatches(a: Bytes, b: Bytes, table: Uint32Array): Match[] {
  const width = b.length + 1;
  const matches: Match[] = [];
  for (let row = a.length, column = b.length; row > 0 && column > 0;) {
    if (a[row - 1] === b[column - 1]) {
      const last = matches.at(-1);
      const length = last?.a === row && last.b === column ? matches.pop()!.length + 1 : 1;
      matches.push({ a: --row, b: --column, length });
    } else if (table[(row - 1) * width + column] > table[row * width + column - 1]) {
      row--;
    } else {
      column--;
    }
  }
  return matches;
}

function* longestCommonSubsequence({ args, db }: Call): Work<Reply> {
  const [a, b] = [readOperand(db, args[1]), readOperand(db, args[2])];
  const options = parseOptions(args);
  const table = yield* fillTable(a, b);
  const length = table[table.length - 1];
  if (options.lengthOnly) return length;

  const matches = traceMatches(a, b, table);
  if (!options.indexes) return matches.reduce((rest, match) => a.slice(match.a, match.a + match.length) + rest, '');

  const described = matches
    .filter((match) => match.length >= options.minMatchLength)
    .map((match) => {
      const ranges = [match.a, match.b].map((start) => [start, start + match.length - 1]);
      return options.withMatchLength ? [...ranges, match.length] : ranges;
    });
  return mapReply(['matches', described, 'len', length]);
}

export const lcsCommands: readonly Command[] = [
  {
    name: 'lcs',
    arity: -3,
    flags: 'readonly',
    categories: 'string',
    keys: [{ flags: 'RO access', begin: 1, find: { last: 1 } }],
    syntax: 'key1 key2 [LEN] [IDX] [MINMATCHLEN len] [WITHMATCHLEN]',
    summary: 'Finds the longest subsequence that two strings share.',
    since: '7.0.0',
    run: (call) => inSlices(longestCommonSubsequence(call)),
  },
];
