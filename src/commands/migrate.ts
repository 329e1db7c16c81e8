import { type Bytes, toText } from '../io/bytes.ts';
import { RespClient } from '../resp/client.ts';
import { OK, type Reply, ReplyError, Status } from '../resp/reply.ts';
import { MAX_INT32, OptionReader, parseInteger } from './arguments.ts';
import { type Call, type Command, type Outcome, Unfinished } from './command.ts';
import { deleteKey } from './deletion.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';
import { dumpKey } from './serialized-values.ts';

const KEY_INDEX = 3;
const FIRST_OPTION_INDEX = 6;
const DEFAULT_TIMEOUT_MS = 1000;

const NOT_CONNECTED = new ReplyError('IOERR error or timeout connecting to the client');
const NOT_ANSWERED = new ReplyError('IOERR error or timeout reading to target instance');

interface MigrateOptions {
  keepsKeys: boolean;
  replaces: boolean;
  credentials: readonly Bytes[];
  keyIndexes: number[];
}

function parseOptions(args: readonly Bytes[]): MigrateOptions {
  const result: MigrateOptions = { keepsKeys: false, replaces: false, credentials: [], keyIndexes: [KEY_INDEX] };
  const options = new OptionReader(args, FIRST_OPTION_INDEX);
  while (!options.done) {
    if (options.accept('copy')) result.keepsKeys = true;
    else if (options.accept('replace')) result.replaces = true;
    else if (options.accept('auth')) result.credentials = [options.value()];
    else if (options.accept('auth2')) result.credentials = [options.value(), options.value()];
    else if (options.accept('keys')) return { ...result, keyIndexes: remainingKeys(args, options) };
    else throw SYNTAX_ERROR;
  }
  return result;
}

function remainingKeys(args: readonly Bytes[], { index, remaining }: OptionReader): number[] {
  if (args[KEY_INDEX] !== '') {
    throw commandError('When using MIGRATE KEYS option, the key argument must be set to the empty string');
  }
  return Array.from({ length: remaining }, (_, offset) => index + offset);
}

/** Sends requests to another server. `replies` fills as they are answered, until `isOver`. */
class Exchange {
  readonly replies: Reply[] = [];
  isOver: boolean = false;
  failure: ReplyError = NOT_CONNECTED;
  private client: RespClient | undefined;
  private lastProgressMs: number = performance.now();

  constructor(private readonly timeoutMs: number) {}

  get hasTimedOut(): boolean {
    return performance.now() - this.lastProgressMs > this.timeoutMs;
  }

  async run(host: string, port: number, preamble: readonly Bytes[][], requests: readonly Bytes[][]): Promise<void> {
    const client = await RespClient.connect({ host, port, timeoutMs: this.timeoutMs });
    if (this.isOver) return client.close();
    this.client = client;
    this.failure = NOT_ANSWERED;

    for (const request of preamble) {
      const reply = await client.send(request);
      if (!(reply instanceof ReplyError)) continue;
      this.failure = targetError(reply);
      return;
    }
    const record = (reply: Reply): void => {
      this.replies.push(reply);
      this.lastProgressMs = performance.now();
    };
    await Promise.all(requests.map((request) => client.send(request).then(record)));
  }

  end(): void {
    this.isOver = true;
    this.client?.close();
  }
}

function targetError({ message }: ReplyError): ReplyError {
  return commandError(`Target instance replied with error: ${message}`);
}

/** As in Redis, no other command runs until the target has answered, so that no write to a moving key is lost. */
function migrate(call: Call): Outcome {
  const { args, db, now } = call;
  const { keepsKeys, replaces, credentials, keyIndexes } = parseOptions(args);
  const timeoutMs = Math.min(parseInteger(args[5]), MAX_INT32);
  const database = parseInteger(args[4]);

  const restores = keyIndexes.flatMap((index) => {
    const stored = db.lookup(args[index]);
    if (stored === undefined) return [];
    const ttl = stored.expiresAt === 0 ? 0 : Math.max(stored.expiresAt - now, 1);
    return [['RESTORE', args[index], String(ttl), dumpKey(call, args[index])!, ...(replaces ? ['REPLACE'] : [])]];
  });
  if (restores.length === 0) return new Status('NOKEY');

  const exchange = new Exchange(timeoutMs > 0 ? timeoutMs : DEFAULT_TIMEOUT_MS);
  const end = (): void => exchange.end();
  const preamble = [...(credentials.length > 0 ? [['AUTH', ...credentials]] : []), ['SELECT', String(database)]];
  // A failed connection is reported through `exchange.failure`, in Redis's words.
  exchange.run(toText(args[1]), Number(args[2]), preamble, restores).then(end, end);

  const waiting: Unfinished = new Unfinished(() => {
    if (!exchange.isOver && !exchange.hasTimedOut) return waiting;
    end();
    for (const [index, reply] of exchange.replies.entries()) {
      const key = restores[index][1];
      if (!keepsKeys && !(reply instanceof ReplyError)) deleteKey(db, key);
    }
    const refusal = exchange.replies.find((reply) => reply instanceof ReplyError);
    if (refusal !== undefined) return targetError(refusal);
    return exchange.replies.length === restores.length ? OK : exchange.failure;
  }, end);
  return waiting;
}

export const migrateCommands: readonly Command[] = [
  {
    name: 'migrate',
    arity: -6,
    flags: 'write noscript no_multi',
    categories: 'keyspace dangerous',
    keys: [
      { flags: 'RW access delete', begin: KEY_INDEX },
      { flags: 'RW access delete incomplete', begin: { keyword: 'KEYS', startFrom: -2 }, find: { last: -1 } },
    ],
    findKeys(args: readonly Bytes[]): number[] {
      try {
        return parseOptions(args).keyIndexes;
      } catch (error) {
        if (error instanceof ReplyError) return [KEY_INDEX];
        throw error;
      }
    },
    syntax:
      'host port key destination-db timeout [COPY] [REPLACE] [AUTH password | AUTH2 username password] [KEYS key [key ...]]',
    summary: 'Moves keys to another Velo or Redis server',
    since: '2.6.0',
    difference: 'It cannot run in a script or MULTI, and connects without TLS.',
    run: migrate,
  },
];
