import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { type Database, Kind } from '../../keyspace/database.ts';
import { formatId } from '../../keyspace/stream-id.ts';
import { ReadCounter } from '../../keyspace/stream-lag.ts';
import { Stream } from '../../keyspace/stream.ts';
import { quoteWord } from '../../resp/inline.ts';
import { ProtocolError } from '../../resp/input.ts';
import { OK, type Reply, ReplyError } from '../../resp/reply.ts';
import { RequestDecoder } from '../../resp/request-decoder.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { parseIntegerBetween } from '../arguments.ts';
import { type Call, type Command, fitsArity } from '../command.ts';
import { commandError } from '../errors.ts';
import { ownPart } from './portion.ts';
import { IMPORT_KEY, type ImportRecord, readImportRecord, writeImportRecord } from './record.ts';

/** How long a hold outlasts its importer's last batch: enough for its pod to be replaced. */
const HOLD_MS = 120_000;
const MAX_QUOTED_BYTES = 200;

/** By the real clock: a call's own may be the one that is held. */
function hasLapsed(record: ImportRecord): boolean {
  return record.clockMs !== 0 && Date.now() > record.holdUntilMs;
}

function state(call: Call): Reply {
  const record = readImportRecord(call.database(SYSTEM_SPACE));
  let keyCount = 0;
  for (let index = 0; index < SYSTEM_SPACE; index++) keyCount += call.database(index).size;
  return [record.bookmark, hasLapsed(record) ? 0 : record.clockMs, keyCount];
}

function begin(call: Call): Reply {
  const system = call.database(SYSTEM_SPACE);
  const record = readImportRecord(system);
  writeImportRecord(system, {
    ...record,
    owner: call.args[2],
    step: 0,
    portion: call.portion?.()?.signature ?? '',
    clockMs: hasLapsed(record) ? 0 : record.clockMs,
  });
  return OK;
}

function apply(call: Call): Reply {
  const [, , owner, stepText, clockText, bookmark, batch] = call.args;
  const step = parseIntegerBetween(stepText, 1, Number.MAX_SAFE_INTEGER);
  const clockMs = parseIntegerBetween(clockText, 0, Number.MAX_SAFE_INTEGER);
  const system = call.database(SYSTEM_SPACE);
  const record = readImportRecord(system);
  if (record.owner !== owner) throw commandError('this import has been ended, or another has taken its place');
  // Each shard counts batches by itself, so a key that moved could get one twice, or miss it.
  if (record.portion !== (call.portion?.()?.signature ?? '')) {
    throw commandError('slots have moved between shards during the import; import again once they are at rest');
  }
  if (step <= record.step) return OK;
  if (step > record.step + 1) throw commandError(`batch ${record.step + 1} is missing; import again`);
  if (hasLapsed(record))
    throw commandError(`no batch came for ${HOLD_MS / 1000} s, so keys may have expired early; import again`);

  const failure = runAll(call, parseBatch(batch));
  // With a write missing the copy is wrong for good, so there must be nothing to resume from.
  if (failure !== undefined) system.delete(IMPORT_KEY);
  else
    writeImportRecord(system, {
      ...record,
      step,
      bookmark,
      clockMs,
      holdUntilMs: clockMs === 0 ? 0 : Date.now() + HOLD_MS,
    });
  return failure ?? OK;
}

function parseBatch(batch: Bytes): Bytes[][] {
  const decoder = new RequestDecoder();
  decoder.push(toBuffer(batch));
  const requests: Bytes[][] = [['SELECT', '0']];
  try {
    for (let request = decoder.next(); request !== undefined; request = decoder.next()) requests.push(request);
  } catch (error) {
    throw error instanceof ProtocolError ? commandError(`the batch is malformed: ${error.message}`) : error;
  }
  return requests;
}

function runAll(call: Call, requests: readonly Bytes[][]): ReplyError | undefined {
  const nested = call.nest();
  const portion = call.portion?.();
  let database = 0;
  for (const whole of requests) {
    const command = nested.find(whole);
    const isKnown = command !== undefined && fitsArity(command, whole) && isReplicated(command);
    const request = isKnown && portion ? ownPart(command, whole, portion) : whole;
    if (request === undefined) continue;
    if (isKnown && command.name === 'xclaim') countDelivery(call.database(database), request);
    const reply = isKnown ? nested.run(command, request) : commandError('Velo has no such write');
    if (command?.name === 'select') database = Number(request[1]);
    if (!(reply instanceof ReplyError)) continue;
    const words = request.slice(0, 2).map((word) => quoteWord(word.slice(0, MAX_QUOTED_BYTES)));
    return commandError(`${words.join(' ')} failed: ${reply.message}`);
  }
  return undefined;
}

/**
 * Redis 7.0 sends XREADGROUP to its replicas as `XCLAIM key group consumer 0 id ... LASTID id`, which leaves out the
 * count of entries read. Without it, the group's lag would stay wrong after the import.
 */
function countDelivery(db: Database, request: readonly Bytes[]): void {
  const [, key, groupName, , , idText] = request;
  if (request.at(-2) !== 'LASTID' || request.at(-1) !== idText || db.lookup(key)?.kind !== Kind.stream) return;
  const stream = Stream.open(db, key)!;
  const group = stream.group(groupName);
  const [next] = group ? stream.after(group.progress.lastId, 1).entries : [];
  if (next !== undefined && formatId(next.id) === idText)
    group!.setProgress(new ReadCounter(stream).advance(group!.progress, next.id));
}

/** Whether Redis could have sent it to a replica. */
function isReplicated({ name, flags }: Command): boolean {
  return (
    name === 'select' || (!flags.includes('no_multi') && (flags.includes('write') || flags.includes('may_replicate')))
  );
}

function forget(call: Call): Reply {
  call.database(SYSTEM_SPACE).delete(IMPORT_KEY);
  return OK;
}

const WRITE_FLAGS = 'write admin noscript no_multi skip_monitor';

export const importCommands: readonly Command[] = [
  {
    name: 'import|state',
    arity: 2,
    flags: 'readonly admin noscript',
    syntax: '',
    summary: "Returns the last import's bookmark, the time that it holds the clock at, and the number of keys",
    run: state,
  },
  {
    name: 'import|begin',
    arity: 3,
    flags: WRITE_FLAGS,
    syntax: 'owner',
    summary: 'Starts an import, or takes one over',
    run: begin,
  },
  {
    name: 'import|apply',
    arity: 7,
    flags: `${WRITE_FLAGS} denyoom`,
    syntax: 'owner step clock bookmark requests',
    summary: "Runs an import's next batch of writes, once",
    run: apply,
  },
  {
    name: 'import|forget',
    arity: 2,
    flags: WRITE_FLAGS,
    syntax: '',
    summary: 'Ends an import where it stands, and lets other clients write',
    run: forget,
  },
].map((row) => ({ ...row, categories: 'keyspace', since: '7.0.0', difference: "Velo's own, for `velo import`." }));
