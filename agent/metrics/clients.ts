import type { CommandStats, ServerStats } from '../../src/server/stats.ts';
import type { Distribution, SampledMetric } from './sampled.ts';

/** Of the server's buckets, which double, every other one is exported: from 16 µs to about a second. */
const EXPORTED_BUCKETS: readonly number[] = [4, 6, 8, 10, 12, 14, 16, 18, 20];

export interface ClientFacts {
  readonly stats: Readonly<ServerStats>;
  readonly blocked: number;
  readonly connected: number;
  /** The commands that have been used, by their names in the command table. */
  readonly commands: readonly (readonly [string, Readonly<CommandStats>])[];
}

export const CLIENT_METRICS: readonly SampledMetric<ClientFacts>[] = [
  { name: 'velo_clients_connected', help: 'Open client connections.', read: ({ connected }) => connected },
  { name: 'velo_clients_blocked', help: 'Clients that wait in a blocking command.', read: ({ blocked }) => blocked },
  {
    name: 'velo_client_connections_total',
    help: 'Client connections accepted.',
    read: ({ stats }) => stats.connectionsReceived,
  },
  {
    name: 'velo_client_connections_dropped_total',
    help: 'Client connections closed for passing a limit.',
    label: 'limit',
    read: ({ stats }) => Object.entries({ clients: stats.connectionsRejected, buffer: stats.connectionsOverLimit }),
  },
  { name: 'velo_client_received_bytes_total', help: 'Bytes read from clients.', read: ({ stats }) => stats.inputBytes },
  { name: 'velo_client_sent_bytes_total', help: 'Bytes sent to clients.', read: ({ stats }) => stats.outputBytes },
  {
    name: 'velo_commands_forwarded_total',
    help: 'Commands passed on to the primary.',
    read: ({ stats }) => stats.commandsForwarded,
  },
  {
    name: 'velo_commands_total',
    help: 'Commands run here.',
    label: 'command',
    read: ({ commands }) => commands.map(([name, stats]) => [name, stats.calls]),
  },
  {
    name: 'velo_command_errors_total',
    help: 'Commands that were refused, or answered with an error.',
    label: 'command',
    read: ({ commands }) => commands.map(([name, stats]) => [name, stats.rejected + stats.failed]),
  },
];

export function commandDurations({ commands }: ClientFacts): Distribution[] {
  return commands.map(([name, stats]) => ({
    labels: { command: name },
    buckets: EXPORTED_BUCKETS.map((last) => [
      2 ** last / 1e6,
      stats.latency.subarray(0, last + 1).reduce((a, b) => a + b),
    ]),
    count: stats.calls,
    sum: stats.microseconds / 1e6,
  }));
}
