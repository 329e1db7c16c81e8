import { VERSION } from '../../src/spec/version.ts';
import type { SampledMetric } from './sampled.ts';

export interface ProcessFacts {
  readonly memoryLimitBytes: number;
  readonly certificateExpiriesMs: Readonly<Record<'client' | 'peer', number | undefined>>;
  readonly peersRefused: number;
  readonly rescuedEntries: number;
}

/** prom-client's default set is not used: it wakes the process a hundred times a second, and breaks the naming rules. */
export const PROCESS_METRICS: readonly SampledMetric<ProcessFacts>[] = [
  { name: 'velo_build_info', help: "Is 1, with the agent's version.", label: 'version', read: () => [[VERSION, 1]] },
  {
    name: 'velo_memory_limit_bytes',
    help: 'The memory that the agent stays within.',
    read: (facts) => facts.memoryLimitBytes,
  },
  {
    name: 'velo_certificate_expiry_timestamp_seconds',
    help: 'When the certificate in use expires.',
    label: 'certificate',
    read: ({ certificateExpiriesMs }) =>
      Object.entries(certificateExpiriesMs).flatMap(([use, timeMs]) => (timeMs ? [[use, timeMs / 1000] as const] : [])),
  },
  {
    name: 'velo_peers_refused_total',
    help: 'Peer connections that failed the handshake.',
    read: (facts) => facts.peersRefused,
  },
  {
    name: 'velo_rescued_entries_total',
    help: 'Dropped entries saved to a rescue file.',
    read: (facts) => facts.rescuedEntries,
  },
  {
    name: 'velo_main_thread_busy_seconds_total',
    help: 'Time that the thread which runs commands has not been idle.',
    read: () => performance.eventLoopUtilization().active / 1000,
  },
  {
    name: 'process_start_time_seconds',
    help: 'When the process started.',
    read: () => Math.round(performance.timeOrigin / 1000),
  },
  { name: 'process_resident_memory_bytes', help: 'Resident memory.', read: () => process.memoryUsage.rss() },
  { name: 'process_cpu_seconds_total', help: 'Processor time used.', read: cpuSeconds },
  {
    name: 'nodejs_heap_size_used_bytes',
    help: "The main thread's heap in use.",
    read: () => process.memoryUsage().heapUsed,
  },
];

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}
