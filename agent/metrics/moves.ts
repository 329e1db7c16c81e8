import type { MoveReport } from '../../src/replication/move.ts';
import { countSlots } from '../../src/replication/slots.ts';
import type { Mover } from '../../src/sharding/moves/mover.ts';
import type { SampledMetric } from './sampled.ts';

export interface MoveFacts {
  readonly report: MoveReport | undefined;
  readonly totals: Mover['totals'];
}

export const MOVE_METRICS: readonly SampledMetric<MoveFacts>[] = [
  {
    name: 'velo_slots_owned',
    help: 'On a primary: the hash slots that its shard owns.',
    read: ({ report }) => report && countSlots(report.owned),
  },
  {
    name: 'velo_slots_leaving',
    help: 'On a primary: the hash slots that it is handing to another shard now.',
    read: ({ report }) => report && countSlots(report.outgoing ? [report.outgoing] : []),
  },
  { name: 'velo_moves_total', help: 'Ranges of slots handed to other shards.', read: ({ totals }) => totals.sent },
  {
    name: 'velo_move_sent_bytes_total',
    help: 'Keys and writes sent to other shards, in moves that have ended.',
    read: ({ totals }) => totals.sentBytes,
  },
  {
    name: 'velo_move_retries_total',
    help: 'Attempts at a move that were cut short, and made again.',
    read: ({ totals }) => totals.retries,
  },
];
