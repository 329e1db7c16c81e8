import { parseInteger, parseTimeoutMs } from '../../commands/arguments.ts';
import { Blocked, type Outcome } from '../../commands/command.ts';
import { commandError } from '../../commands/errors.ts';
import { REDIS_VERSION } from '../../resp/redis-version.ts';
import { Double, fieldsReply, OK, Verbatim, type Reply } from '../../resp/reply.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import { unixSeconds } from '../diagnostics.ts';
import { family, type Family } from './family.ts';

type Uses = Pick<Parts, 'clients' | 'member' | 'surroundings'>;

function role(_call: ServerCall, { member, surroundings }: Uses): Reply {
  if (member.role === 'primary') {
    const replicas = member.replicas().map(({ name, durableSeq }) => {
      const { host = name, port = 0 } = surroundings.locate(name) ?? {};
      return [host, `${port}`, `${durableSeq}`];
    });
    return ['master', member.appliedSeq, replicas];
  }
  const { host = '', port = 0 } = (member.primary && surroundings.locate(member.primary.name)) ?? {};
  const state = member.readable ? 'connected' : 'sync';
  return ['slave', host, port, member.primary ? state : 'connect', member.appliedSeq];
}

function wait({ args, session }: ServerCall, { member }: Uses): Outcome {
  if (member.role !== 'primary') throw commandError('WAIT cannot be used with replica instances.');
  const wanted = parseInteger(args[1]);
  const timeoutMs = parseTimeoutMs(args[2]);
  const copies = member.countCopies(session.lastWriteSeq);
  return copies >= wanted ? copies : new Blocked([], timeoutMs, copies);
}

function time(): Reply {
  const now = Date.now();
  // The wall clock has only milliseconds. The finer clock is used as long as the two agree.
  const precise = performance.timeOrigin + performance.now();
  const microseconds = Math.floor((Math.abs(precise - now) < 2 ? precise : now) * 1000);
  return [`${Math.floor(microseconds / 1e6)}`, `${microseconds % 1e6}`];
}

function bicycle({ args }: ServerCall, { surroundings }: Uses): Reply {
  if (args.length > 2 && args[1].toLowerCase() === 'version') parseInteger(args[2]);
  const picture = ['   __o', ' _`\\<,_', '(*)/ (*)'];
  return new Verbatim(`${picture.join('\n')}\nVelo ${surroundings.version}, Redis ver. ${REDIS_VERSION}\n`);
}

function memoryStats(call: ServerCall, { clients }: Uses): Reply {
  const { rss, heapUsed, external } = process.memoryUsage();
  const keys = Array.from({ length: SYSTEM_SPACE }, (_, index) => call.database(index).size);
  const buffered = [...clients.all].map(({ connection }) => connection.inputBytes + connection.output.bytes);
  return fieldsReply({
    'peak.allocated': process.resourceUsage().maxRSS * 1024,
    'total.allocated': heapUsed + external,
    'clients.normal': buffered.reduce((sum, bytes) => sum + bytes, 0),
    'keys.count': keys.reduce((sum, count) => sum + count, 0),
    'allocator.resident': rss,
    fragmentation: new Double(rss / (heapUsed + external)),
  });
}

function diagnoseMemory(): Reply {
  const megabytes = Math.round(process.memoryUsage.rss() / 2 ** 20);
  return new Verbatim(
    `This member takes ${megabytes} MiB. Its data is on disk, so memory follows its budget and not its keys.\n`,
  );
}

export const memberCommands: Family<Uses> = family([
  {
    name: 'role',
    arity: 1,
    flags: 'noscript loading stale fast',
    categories: 'admin dangerous',
    syntax: '',
    summary: 'Says whether this member is the primary, and names the others',
    since: '2.8.12',
    difference: 'Offsets count log entries, not bytes.',
    run: role,
  },
  {
    name: 'wait',
    arity: 3,
    flags: 'noscript',
    categories: 'connection',
    syntax: 'numreplicas timeout',
    summary: "Waits until replicas have the connection's writes",
    since: '3.0.0',
    difference: 'It counts the replicas that have fsynced them.',
    run: wait,
  },
  {
    name: 'time',
    arity: 1,
    flags: 'loading stale fast',
    categories: '',
    syntax: '',
    summary: "Returns the member's clock",
    since: '2.6.0',
    run: time,
  },
  {
    name: 'lastsave',
    arity: 1,
    flags: 'loading stale fast',
    categories: 'admin dangerous',
    syntax: '',
    summary: 'Returns when the data was last saved',
    since: '1.0.0',
    difference: 'Always the present, since every write is logged.',
    run: () => unixSeconds(),
  },
  {
    name: 'lolwut',
    arity: -1,
    flags: 'readonly fast',
    categories: '',
    syntax: '[VERSION version]',
    summary: 'Draws a picture, and names the version',
    since: '5.0.0',
    difference: 'The picture is a bicycle.',
    run: bicycle,
  },
  {
    name: 'memory|stats',
    arity: 2,
    flags: '',
    categories: '',
    syntax: '',
    summary: "Describes the member's use of memory",
    since: '4.0.0',
    difference: 'Only the fields that apply to Velo are there.',
    run: memoryStats,
  },
  {
    name: 'memory|doctor',
    arity: 2,
    flags: '',
    categories: '',
    syntax: '',
    summary: "Comments on the member's use of memory",
    since: '4.0.0',
    run: diagnoseMemory,
  },
  {
    name: 'memory|malloc-stats',
    arity: 2,
    flags: '',
    categories: '',
    syntax: '',
    summary: 'Describes the allocator',
    since: '4.0.0',
    run: () => new Verbatim('Stats not supported for the current allocator'),
  },
  {
    name: 'memory|purge',
    arity: 2,
    flags: '',
    categories: '',
    syntax: '',
    summary: 'Asks the allocator to give memory back',
    since: '4.0.0',
    difference: 'Does nothing.',
    run: () => OK,
  },
]);
