import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Outcome } from '../failover-trial.ts';
import { median, type Row, type Scale, type Suite } from '../suite.ts';

const FAULTS: Readonly<Record<string, string>> = {
  kill: 'kill -9 of the primary',
  partition: 'cutting the primary off',
};

async function trial(system: string, fault: string): Promise<Outcome> {
  const command = ['node_modules/.bin/tsx', 'bench/failover-trial.ts', system, fault];
  const { stdout } = await promisify(execFile)('test/support/network/isolated.sh', command);
  return JSON.parse(stdout) as Outcome;
}

export const failover: Suite = {
  name: 'failover',
  async *run(scale: Scale): AsyncIterable<Row> {
    for (const [fault, description] of Object.entries(FAULTS)) {
      const outcomes: Outcome[][] = [[], []];
      for (let round = 0; round < scale.rounds; round++) {
        outcomes[0].push(await trial('velo', fault));
        outcomes[1].push(await trial('redis', fault));
      }

      const [velo, peer] = outcomes.map((side) => median(side.map((outcome) => outcome.resumeMs)));
      const target = { on: 'value', atMost: fault === 'kill' ? 1000 : 3000 } as const;
      yield { measure: `Writes resume after ${description}`, unit: 'ms', velo, peer, target };

      const total = (side: Outcome[], field: 'lost' | 'acknowledged'): number =>
        side.reduce((sum, outcome) => sum + outcome[field], 0);
      yield {
        measure: `Acknowledged writes lost after ${description}`,
        unit: `of ${total(outcomes[0], 'acknowledged')}`,
        velo: total(outcomes[0], 'lost'),
        peer: total(outcomes[1], 'lost'),
        peerName: `of ${total(outcomes[1], 'acknowledged')}`,
        target: { on: 'value', atMost: 0 },
      };
    }
  },
};
