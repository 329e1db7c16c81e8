import type { Bytes } from '../io/bytes.ts';
import { dumpValue, restoreValue } from '../rdb/dump.ts';
import { readStoredValue, storePiece } from '../rdb/stored-value.ts';
import { OK, type Reply, ReplyError } from '../resp/reply.ts';
import { OptionReader, parseInteger } from './arguments.ts';
import type { Call, Command } from './command.ts';
import { deleteKey } from './deletion.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';
import { OVERWRITES_KEY, READS_KEY } from './key-specs.ts';

const MAX_FREQUENCY = 255;

export function dumpKey({ db, now }: Call, key: Bytes): Bytes | null {
  const stored = db.lookup(key);
  return stored === undefined ? null : dumpValue(readStoredValue(db, key, stored, now));
}

interface RestoreOptions {
  replaces: boolean;
  appends: boolean;
  isAbsolute: boolean;
}

function parseRestoreOptions(args: readonly Bytes[]): RestoreOptions {
  const result: RestoreOptions = { replaces: false, appends: false, isAbsolute: false };
  let usage: string | undefined;
  for (const options = new OptionReader(args, 4); !options.done;) {
    const keyword = options.keyword();
    if (keyword === 'replace') {
      result.replaces = true;
    } else if (keyword === 'append') {
      result.appends = true;
    } else if (keyword === 'absttl') {
      result.isAbsolute = true;
    } else if ((keyword === 'idletime' || keyword === 'freq') && keyword === (usage ??= keyword)) {
      checkUsage(keyword, parseInteger(options.value()));
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return result;
}

function checkUsage(keyword: 'idletime' | 'freq', value: number): void {
  if (keyword === 'idletime' && value < 0) throw commandError('Invalid IDLETIME value, must be >= 0');
  if (keyword === 'freq' && (value < 0 || value > MAX_FREQUENCY)) {
    throw commandError(`Invalid FREQ value, must be >= 0 and <= ${MAX_FREQUENCY}`);
  }
}

function restore({ args, db, now }: Call): Reply {
  const key = args[1];
  const { replaces, appends, isAbsolute } = parseRestoreOptions(args);
  if (!replaces && !appends && db.lookup(key) !== undefined)
    throw new ReplyError('BUSYKEY Target key name already exists.');
  const ttl = parseInteger(args[2]);
  if (ttl < 0) throw commandError('Invalid TTL value, must be >= 0');
  const pieces = restoreValue(args[3]);

  const expiresAt = Math.min(ttl === 0 || isAbsolute ? ttl : now + ttl, Number.MAX_SAFE_INTEGER);
  if (expiresAt !== 0 && expiresAt <= now) {
    deleteKey(db, key);
    return OK;
  }

  if (replaces) db.delete(key);
  for (const piece of pieces) storePiece(db, key, piece, now);
  if (expiresAt !== 0 && db.lookup(key) !== undefined) db.setExpiry(key, expiresAt);
  db.notify('g', 'restore', key);
  return OK;
}

export const serializedValueCommands: readonly Command[] = [
  {
    name: 'dump',
    arity: 2,
    flags: 'readonly',
    categories: 'keyspace',
    keys: READS_KEY,
    syntax: 'key',
    summary: "Returns a value in Redis's serialized form",
    since: '2.6.0',
    difference:
      "Redis restores the result, but its bytes can differ from Redis's own: nothing is packed or compressed.",
    run: (call) => dumpKey(call, call.args[1]),
  },
  {
    name: 'restore',
    arity: -4,
    flags: 'write denyoom',
    categories: 'keyspace dangerous',
    keys: OVERWRITES_KEY,
    syntax: 'key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]',
    summary: 'Creates a key from what DUMP returned, here or on Redis up to 7.4 or Valkey 8',
    since: '2.6.0',
    difference:
      'IDLETIME and FREQ have no effect, since nothing is evicted. A further option, APPEND, adds the elements to the ' +
      'existing key: `velo import` sends large values in pieces with it.',
    run: restore,
  },
];
