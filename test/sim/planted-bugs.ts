import { AppendWorkload } from './append-workload.ts';
import type { SimulationOptions } from './simulation.ts';

export interface Bug {
  /** A file under src/, some of its text, and what takes its place. */
  readonly edit: readonly [file: string, text: string, replacement: string];
  /** What every seed needs for the bug to be there at all. */
  readonly needs?: Partial<SimulationOptions>;
  /** The faults that bring it out soonest. */
  readonly aim: Partial<SimulationOptions>;
}

const TRIO = { members: 3, controllers: 1, settings: {}, faultyMs: 4000 };

/** Mistakes that the simulator must catch, to show that it can fail. */
export const BUGS = {
  'acknowledging-before-fsync': {
    edit: ['replication/primary.ts', '[copy.log.syncedSeq,', '[copy.log.lastSeq,'],
    aim: { ...TRIO, members: 1, faults: ['slowDisk', 'cutPower'] },
  },
  'promoting-on-too-few-answers': {
    edit: ['replication/quorum.ts', 'return met > voters.length - majority(voters.length);', 'return met > 0;'],
    aim: { ...TRIO, faults: ['cutOneLink', 'isolate', 'kill'] },
  },
  'ranking-by-seq-alone': {
    edit: [
      'control/promotion.ts',
      'import { compareLogPositions,',
      'const compareLogPositions = (a, b) => a.seq - b.seq; import {',
    ],
    aim: {
      ...TRIO,
      faults: ['cutFromPeers', 'killNextPrimary'],
      workload: (cluster) => new AppendWorkload(cluster, 1),
    },
  },
  'skipping-the-lease-wait': {
    edit: ['control/promotion.ts', 'status.fence.leaseExpired || leaseGivenUp', 'true'],
    aim: { ...TRIO, faults: ['sever'], workload: (cluster) => new AppendWorkload(cluster, 0) },
  },
  'counting-a-blank-member': {
    edit: [
      'replication/member.ts',
      'MemberState.open(options)',
      'MemberState.open({ ...options, freshId: options.name })',
    ],
    needs: { idOf: (name) => name },
    aim: { ...TRIO, faults: ['wipe', 'cutOneLink', 'kill'] },
  },
} satisfies Record<string, Bug>;

export type BugName = keyof typeof BUGS;
