import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { transformSync } from '@swc/core';
import { AppendWorkload } from './append-workload.ts';
import type { SimulationOptions } from './simulation.ts';

const MAX_SEEDS = 200;

interface Bug {
  /** A file under src/, some of its text, and what takes its place. */
  readonly edits: readonly [file: string, text: string, replacement: string][];
  /** The faults that bring it out soonest. */
  readonly options: Partial<SimulationOptions>;
}

const BUGS: Record<string, Bug> = {
  'acknowledging before fsync': {
    edits: [['replication/primary.ts', '[copy.log.syncedSeq,', '[copy.log.lastSeq,']],
    options: { members: 1, faults: ['slowDisk', 'cutPower'] },
  },
  'promoting on too few answers': {
    edits: [['replication/quorum.ts', 'return met > voters.length - majority(voters.length);', 'return met > 0;']],
    options: { faults: ['cutOneLink', 'isolate', 'kill'] },
  },
  'ranking by seq alone': {
    edits: [
      [
        'control/promotion.ts',
        'import { compareLogPositions,',
        'const compareLogPositions = (a, b) => a.seq - b.seq; import {',
      ],
    ],
    options: { faults: ['cutFromPeers', 'killNextPrimary'], workload: (cluster) => new AppendWorkload(cluster, 1) },
  },
  'skipping the lease wait': {
    edits: [['control/promotion.ts', 'status.fence.leaseExpired || leaseGivenUp', 'true']],
    options: { faults: ['sever'], workload: (cluster) => new AppendWorkload(cluster, 0) },
  },
  'counting a blank member': {
    edits: [
      ['replication/member.ts', 'MemberState.open(options)', 'MemberState.open({ ...options, freshId: options.name })'],
    ],
    options: { faults: ['wipe', 'cutOneLink', 'kill'], idOf: (name) => name },
  },
};

/** Loads the simulator afresh, on top of source that has been edited in memory. */
function simulatorWith({ edits }: Bug) {
  jest.resetModules();
  const paths = edits.map(([file, text, replacement]) => {
    const path = resolve('src', file);
    const source = readFileSync(path, 'utf8');
    expect(source).toContain(text);
    const { code } = transformSync(source.replace(text, replacement), {
      jsc: { target: 'es2022', parser: { syntax: 'typescript' }, transform: { useDefineForClassFields: false } },
      module: { type: 'commonjs' },
    });
    jest.doMock(path, () => {
      const exports = {};
      new Function('exports', 'require', code)(exports, (name) =>
        require(name.startsWith('.') ? resolve(dirname(path), name) : name),
      );
      return exports;
    });
    return path;
  });
  const { simulate } = require('./simulation.ts');
  for (const path of paths) jest.dontMock(path);
  return simulate;
}

describe('the simulator catches', () => {
  test.each(Object.entries(BUGS))('%s', async (_, bug) => {
    const simulate = simulatorWith(bug);
    const explore = async () => {
      for (let seed = 0; seed < MAX_SEEDS; seed++)
        await simulate({ seed, members: 3, controllers: 1, settings: {}, faultyMs: 4000, ...bug.options });
    };
    await expect(explore()).rejects.toThrow(/^Seed \d+: (lost|stale):/);
  });
});
