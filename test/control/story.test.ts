import type { Change, ShardRecord } from '../../src/control/record.ts';
import { tellStep } from '../../src/control/story.ts';

function tellPromotion(cause: Change['cause']): string {
  const primary = { id: 'a', name: 'demo-0-0' };
  const voters = [primary];
  const change = { cause, startedAtMs: 0, voters };
  const fenced: ShardRecord = { shard: 0, lineage: 'a', epoch: 2, voters, formerVoters: [], slots: [], change };
  return tellStep(fenced, { ...fenced, primary }, 0).message;
}

test('only a primary that was not forced is said to hold every committed write', () => {
  expect(tellPromotion('failover')).toContain('demo-0-0 holds every committed write');
  expect(tellPromotion('force')).toContain('demo-0-0 may lack acknowledged writes');
});
