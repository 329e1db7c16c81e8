import { Unfinished } from '../../commands/command.ts';
import { commandError } from '../../commands/errors.ts';
import { keysFrom } from '../../commands/key-specs.ts';
import { NULL_ARRAY, OK, ReplyError, type Reply } from '../../resp/reply.ts';
import type { Denial } from '../acl/permissions.ts';
import type { Parts } from '../assembly.ts';
import { ANSWERED, type ServerCall } from '../catalog.ts';
import { READ_ONLY } from '../runner.ts';
import type { QueuedRequest, Session } from '../session.ts';
import { family, type Family } from './family.ts';

type Uses = Pick<Parts, 'config' | 'executor' | 'guard' | 'member' | 'watches'>;

const MAX_WATCHED_KEYS = 100_000;
const REPLICA_SLICE_MS = 10;

function multi({ session }: ServerCall): Reply {
  if (session.transaction) throw commandError('MULTI calls can not be nested');
  session.transaction = { requests: [], bytes: 0, failed: false };
  return OK;
}

function exec(call: ServerCall, uses: Uses): Reply | Unfinished {
  const { watches } = uses;
  const { session } = call;
  const { transaction, connection } = session;
  if (!transaction) throw commandError('EXEC without MULTI');
  const isWatchBroken = watches.isBroken(session);
  watches.forget(session);
  session.transaction = undefined;
  if (transaction.failed) throw new ReplyError('EXECABORT Transaction discarded because of previous errors.');
  if (isWatchBroken) return NULL_ARRAY;
  if (call.writeRefusal === READ_ONLY && transaction.requests.some(({ row }) => row.writes)) {
    throw new ReplyError(`EXECABORT Transaction discarded because of: ${READ_ONLY.message}`);
  }

  if (session.profile.replyMode === 'on') connection.output.add(`*${transaction.requests.length}\r\n`);
  return runQueued(call, transaction.requests.values(), uses);
}

/** On a replica it pauses now and then, since the primary's commits may be waiting for this member. */
function runQueued(call: ServerCall, requests: Iterator<QueuedRequest>, uses: Uses): Reply | Unfinished {
  const { config, executor, guard, member } = uses;
  const { session } = call;
  const pauseAtMs = member.role === 'primary' ? undefined : performance.now() + REPLICA_SLICE_MS;
  for (let next = requests.next(); !next.done; next = requests.next()) {
    const { row, args } = next.value;
    const denial = guard.check(session, row, args, 'multi');
    if (denial) session.reply(rulesChanged(denial));
    const unfinished = denial ? undefined : executor.executeQueued(call, row, args);
    // It runs to its end even if its client has to be dropped on the way.
    config.values.outputLimits.enforce(session);
    if (unfinished || (pauseAtMs !== undefined && performance.now() > pauseAtMs)) {
      return pause(session, unfinished, () => runQueued(call, requests, uses));
    }
  }
  return ANSWERED;
}

function pause(session: Session, command: Unfinished | undefined, goOn: () => Reply | Unfinished): Unfinished {
  // The replies so far may leave meanwhile.
  session.connection.output.revealsStore = true;
  const resume = (): Reply | Unfinished => {
    const outcome = command?.resume();
    if (outcome instanceof Unfinished) return pause(session, outcome, goOn);
    return goOn();
  };
  // Those replies cannot be taken back, so unlike a single command it cannot start again.
  const abandon = (): void => {
    command?.abandon();
    session.connection.destroy();
  };
  return new Unfinished(resume, abandon, command?.busyError);
}

function rulesChanged({ reason }: Denial): ReplyError {
  const why = {
    command: 'execute the command or subcommand',
    key: 'touch the specified keys',
  }[reason as string];
  return new ReplyError(
    'NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. This command is ' +
      `no longer allowed for the following reason: no permission to ${why ?? 'access one of the channels used as arguments'}`,
  );
}

function discard({ session }: ServerCall, { watches }: Uses): Reply {
  if (!session.transaction) throw commandError('DISCARD without MULTI');
  session.transaction = undefined;
  watches.forget(session);
  return OK;
}

function watch({ args, session }: ServerCall, { watches }: Uses): Reply {
  if (session.transaction) throw commandError('WATCH inside MULTI is not allowed');
  if (watches.countOf(session) + args.length - 1 > MAX_WATCHED_KEYS) {
    throw commandError(`a connection can watch at most ${MAX_WATCHED_KEYS} keys`);
  }
  for (const key of args.slice(1)) watches.add(session, key);
  return OK;
}

function unwatch({ session }: ServerCall, { watches }: Uses): Reply {
  watches.forget(session);
  return OK;
}

export const transactionCommands: Family<Uses> = family([
  {
    name: 'multi',
    arity: 1,
    flags: 'noscript loading stale fast allow_busy',
    categories: 'transaction',
    syntax: '',
    summary: 'Starts a transaction',
    since: '1.2.0',
    run: multi,
  },
  {
    name: 'exec',
    arity: 1,
    flags: 'noscript loading stale skip_slowlog',
    categories: 'transaction',
    syntax: '',
    summary: "Runs the transaction's commands as one log entry",
    since: '1.2.0',
    run: exec,
  },
  {
    name: 'discard',
    arity: 1,
    flags: 'noscript loading stale fast allow_busy',
    categories: 'transaction',
    syntax: '',
    summary: 'Drops the transaction',
    since: '2.0.0',
    run: discard,
  },
  {
    name: 'watch',
    arity: -2,
    flags: 'noscript loading stale fast allow_busy',
    categories: 'transaction',
    keys: [keysFrom(1, 'RO')],
    syntax: 'key [key ...]',
    summary: 'Makes the next EXEC fail if any of the keys changes first',
    since: '2.2.0',
    difference: 'A change of primary counts as a change of the keys.',
    run: watch,
  },
  {
    name: 'unwatch',
    arity: 1,
    flags: 'noscript loading stale fast allow_busy',
    categories: 'transaction',
    syntax: '',
    summary: 'Stops watching keys',
    since: '2.2.0',
    run: unwatch,
  },
]);
