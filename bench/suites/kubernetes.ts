import { execFileSync } from 'node:child_process';
import { median, type Row, type Suite } from '../suite.ts';

const CLUSTER = 'test/kube/cluster.sh';

function output(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
}

/** Runs one of the programs in bench/ inside the test Kubernetes, and returns the JSON that it prints. */
function measureInside<Result>(program: string, argument: number): Result {
  output('scripts/image.sh');
  output(CLUSTER, 'build');
  const measure = ['node_modules/.bin/tsx', `bench/${program}`, String(argument)];
  return JSON.parse(output(CLUSTER, 'with', 'build/velo.tar', ...measure)) as Result;
}

/** Needs what `make e2e` needs. Redis has no counterpart here: nothing moves a Service for it. */
export const kubernetes: Suite = {
  name: 'kubernetes',
  async *run({ rounds }): AsyncIterable<Row> {
    const outages = measureInside<Record<string, number[]>>('service-failover.ts', rounds);

    const row = (what: string, fault: string, atMost: number): Row => ({
      measure: `Writes resume through the Service, after ${what}`,
      unit: 'ms',
      velo: median(outages[fault]),
      target: { on: 'value', atMost },
    });
    yield row('`kill -9` of the primary', 'kill', 2000);
    yield row('its pod is force-deleted', 'delete', 2000);
    yield row('its node is cut off (`downAfterMs` 2000)', 'cut', 3000);
  },
};

export const pod: Suite = {
  name: 'pod',
  async *run({ keys }): AsyncIterable<Row> {
    yield* measureInside<Row[]>('limited-pod.ts', keys);
  },
};
