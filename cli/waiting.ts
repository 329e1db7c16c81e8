import { setTimeout as delay } from 'node:timers/promises';
import { Option } from 'commander';
import { wholeNumber } from '../src/spec/flags.ts';
import type { ClusterState } from './cluster-state.ts';
import type { Cluster } from './cluster.ts';
import { Progress } from './progress.ts';
import { UserError } from './user-error.ts';

const POLL_INTERVAL_MS = 200;
/** Node's timers reach no further than 24 days. */
const MAX_TIMEOUT_SECONDS = 7 * 86_400;

export interface Patience {
  readonly timeout: number;
}

export function timeoutOption(defaultSeconds: number): Option {
  return new Option('--timeout <seconds>', 'how long to wait for it')
    .argParser(wholeNumber(1, MAX_TIMEOUT_SECONDS))
    .default(defaultSeconds);
}

/** Shows what the cluster is doing until `done` holds. */
export async function waitUntil(
  cluster: Cluster,
  { timeout }: Patience,
  done: (state: ClusterState) => boolean,
): Promise<ClusterState> {
  const deadlineMs = performance.now() + timeout * 1000;
  const progress = new Progress();
  try {
    for (;;) {
      const state = await cluster.state();
      if (done(state)) return state;
      if (performance.now() > deadlineMs) {
        throw new UserError(`not done after ${timeout} s, but it may still finish. See: velo status ${cluster.aim}`);
      }
      progress.show(describeWork(state));
      await delay(POLL_INTERVAL_MS);
    }
  } finally {
    progress.end();
  }
}

function describeWork({ shards, problems }: ClusterState): string {
  const syncing = shards.flatMap(({ members }) => members).find(({ syncPercent }) => syncPercent !== undefined);
  if (syncing) return `${syncing.name} is copying the data: ${syncing.syncPercent}%`;
  return problems.at(-1) ?? 'Waiting...';
}
