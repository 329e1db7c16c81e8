import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import { clusterCommand } from '../aim.ts';
import type { ClusterState } from '../cluster-state.ts';
import type { Cluster } from '../cluster.ts';
import { describeState } from '../state-text.ts';
import { print } from '../terminal.ts';

const WATCH_INTERVAL_MS = 500;
const CLEAR_SCREEN = '\x1b[H\x1b[2J';

interface StatusOptions {
  readonly json?: boolean;
  readonly watch?: boolean;
}

export function addStatus(program: Command): void {
  clusterCommand(program, 'status', status)
    .description('show the members, their lag, and what is wrong')
    .option('--json', 'print JSON')
    .option('-w, --watch', 'keep showing it as it changes');
}

async function status(cluster: Cluster, { json, watch }: StatusOptions): Promise<void> {
  const render = (state: ClusterState): string =>
    json ? JSON.stringify(state, undefined, watch ? 0 : 2) : describeState(state);
  let shown = render(await cluster.state());
  const clear = watch && !json && process.stdout.isTTY ? CLEAR_SCREEN : '';
  print(clear + shown);
  if (!watch) return;

  for (;;) {
    await delay(WATCH_INTERVAL_MS);
    const explain = ({ message }: Error): string => (json ? JSON.stringify({ ready: false, error: message }) : message);
    const text = await cluster.state().then(render, explain);
    if (text !== shown) print((clear || (json ? '' : '\n')) + text);
    shown = text;
  }
}
