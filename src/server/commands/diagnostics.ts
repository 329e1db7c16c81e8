import { toInteger } from '../../commands/arguments.ts';
import { commandError, subcommandSyntaxError } from '../../commands/errors.ts';
import { fieldsReply, mapReply, OK, Verbatim, type Reply } from '../../resp/reply.ts';
import type { Parts } from '../assembly.ts';
import { ANSWERED, type Row, type ServerCall } from '../catalog.ts';
import { unixSeconds } from '../diagnostics.ts';
import { ADMIN_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'catalog' | 'config' | 'diagnostics'>;

const GRAPH_COLUMNS = 60;

function monitor({ session }: ServerCall, { diagnostics }: Uses): Reply {
  if (diagnostics.monitors.has(session)) return ANSWERED;
  diagnostics.monitors.add(session);
  return OK;
}

function getSlowLog({ args }: ServerCall, { diagnostics }: Uses): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  const count = args.length === 3 ? (toInteger(args[2]) ?? -2) : 10;
  if (count < -1) throw commandError('count should be greater than or equal to -1');
  return diagnostics.slowEntries.slice(0, count === -1 ? undefined : count);
}

function resetSlowLog(_call: ServerCall, { diagnostics }: Uses): Reply {
  diagnostics.slowEntries.length = 0;
  return OK;
}

function latest(_call: ServerCall, { diagnostics }: Uses): Reply {
  return [...diagnostics.latencyEvents].map(([event, { samples, worstMs }]) => [
    event,
    ...samples[samples.length - 1],
    worstMs,
  ]);
}

function resetLatency({ args }: ServerCall, { diagnostics: { latencyEvents } }: Uses): Reply {
  const events = args.length > 2 ? args.slice(2) : [...latencyEvents.keys()];
  return events.filter((event) => latencyEvents.delete(event)).length;
}

function graph({ args }: ServerCall, { diagnostics }: Uses): Reply {
  const series = diagnostics.latencyEvents.get(args[2]);
  if (!series) throw commandError(`No samples available for event '${args[2]}'`);
  const durations = series.samples.map(([, ms]) => ms);
  const [low, high] = [Math.min(...durations), Math.max(...durations)];
  const bars = series.samples.map(
    ([at, ms]) =>
      `${`${unixSeconds() - at}s ago`.padStart(10)} ${'#'.repeat(Math.ceil((ms / high) * GRAPH_COLUMNS))} ${ms} ms\n`,
  );
  return new Verbatim(
    `${args[2]} - high ${high} ms, low ${low} ms (all time high ${series.worstMs} ms)\n${bars.join('')}`,
  );
}

function diagnose(_call: ServerCall, { config, diagnostics }: Uses): Reply {
  const findings = [...diagnostics.latencyEvents].map(
    ([event, { samples, worstMs }]) =>
      `${event}: ${samples.length} spikes, the worst ${worstMs} ms. SLOWLOG GET names the commands.\n`,
  );
  if (findings.length > 0) return new Verbatim(findings.join(''));
  const isOn = config.values.latencyThresholdMs > 0;
  return new Verbatim(
    isOn
      ? 'No spikes have been seen.\n'
      : 'Latency monitoring is off: CONFIG SET latency-monitor-threshold MILLISECONDS.\n',
  );
}

function histograms({ args }: ServerCall, { catalog }: Uses): Reply {
  const named = args.slice(2).flatMap((name) => catalog.named(name) ?? []);
  const rows = args.length > 2 ? named.flatMap((row) => [row, ...row.subcommands.values()]) : catalog.rows();
  return mapReply([...new Set(rows)].flatMap((row) => (row.stats.calls > 0 ? [row.name, histogram(row)] : [])));
}

function histogram({ stats }: Row): Reply {
  let total = 0;
  const buckets = [...stats.latency].flatMap((count, index) => (count > 0 ? [2 ** index, (total += count)] : []));
  return fieldsReply({ calls: stats.calls, histogram_usec: mapReply(buckets) });
}

export const diagnosticCommands: Family<Uses> = family([
  {
    name: 'monitor',
    arity: 1,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Streams the commands that the member runs',
    since: '1.0.0',
    run: monitor,
  },
  {
    name: 'slowlog|get',
    arity: -2,
    flags: 'admin loading stale',
    categories: '',
    syntax: '[count]',
    summary: 'Lists the latest slow commands',
    since: '2.2.12',
    run: getSlowLog,
  },
  {
    name: 'slowlog|len',
    arity: 2,
    flags: 'admin loading stale',
    categories: '',
    syntax: '',
    summary: 'Counts the slow commands that are kept',
    since: '2.2.12',
    run: (_call, { diagnostics }) => diagnostics.slowEntries.length,
  },
  {
    name: 'slowlog|reset',
    arity: 2,
    flags: 'admin loading stale',
    categories: '',
    syntax: '',
    summary: 'Forgets the slow commands',
    since: '2.2.12',
    run: resetSlowLog,
  },
  {
    name: 'latency|latest',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Returns the latest spike of each event',
    since: '2.8.13',
    difference: 'The only events are `command` and `fast-command`.',
    run: latest,
  },
  {
    name: 'latency|history',
    arity: 3,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: 'event',
    summary: "Lists an event's spikes",
    since: '2.8.13',
    run: ({ args }, { diagnostics }) => diagnostics.latencyEvents.get(args[2])?.samples ?? [],
  },
  {
    name: 'latency|reset',
    arity: -2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '[event [event ...]]',
    summary: 'Forgets spikes',
    since: '2.8.13',
    run: resetLatency,
  },
  {
    name: 'latency|graph',
    arity: 3,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: 'event',
    summary: "Draws an event's spikes",
    since: '2.8.13',
    run: graph,
  },
  {
    name: 'latency|doctor',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Sums up the spikes',
    since: '2.8.13',
    run: diagnose,
  },
  {
    name: 'latency|histogram',
    arity: -2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '[command [command ...]]',
    summary: 'Returns how long commands have taken to run',
    since: '7.0.0',
    run: histograms,
  },
]);
