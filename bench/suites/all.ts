import type { Suite } from '../suite.ts';
import { kubernetes, pod } from './kubernetes.ts';
import { backup } from './backup.ts';
import { collections } from './collections.ts';
import { failover } from './failover.ts';
import { footprint } from './footprint.ts';
import { growth } from './growth.ts';
import { replica } from './replica.ts';
import { routing } from './routing.ts';
import { speed } from './speed.ts';
import { moving } from './moving.ts';
import { resharding } from './resharding.ts';

export const suites: readonly Suite[] = [
  // Speed
  speed,
  replica,
  collections,

  // Footprint
  footprint,
  pod,
  growth,

  // Failures
  kubernetes,
  failover,

  // Shards, backups and import
  resharding,
  routing,
  backup,
  moving,
];
