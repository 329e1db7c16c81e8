import { primaryReports, restoreFinding } from '../../src/backup/reports.ts';
import type { Finding } from '../../src/control/view.ts';
import { hasStatus } from '../../src/kube/api-error.ts';
import { runBackups } from './backups.ts';
import { runImport } from './import.ts';
import { Blocked, type Pass, type Step } from './pass.ts';
import { rollStalePods } from './roll.ts';
import { ensureSecrets } from './secrets.ts';
import { type Outcome, writeStatus } from './status.ts';
import { deleteSpareVolumes, growVolumes, replaceMember, setVolumeOwners } from './volumes.ts';
import {
  ensureNetworkPolicy,
  ensureServices,
  ensureSettings,
  ensureStatefulSets,
  hibernate,
  refreshMounts,
  removeEmptyShards,
} from './workloads.ts';

const steps: readonly Step[] = [
  hibernate,
  setVolumeOwners,
  ensureServices,
  ensureNetworkPolicy,
  ensureSecrets,
  ensureSettings,
  ensureStatefulSets,
  removeEmptyShards,
  refreshMounts,
  rollStalePods,
  deleteSpareVolumes,
  replaceMember,
  growVolumes,
  runImport,
];

/** Lag and sync progress raise no event. */
const BUSY_MS = 2000;
/** Nor do the user's own Secrets, which are not watched, or passwords and certificates that come of age. */
const IDLE_MS = 10_000;

/** Runs the steps, reports what came of them, and returns when to look again. */
export async function reconcile(pass: Pass): Promise<number> {
  const outcome = await runSteps(pass);
  await writeStatus(pass, outcome);
  const isBackingUp = await runBackups(pass);

  const isCatchingUp = pass.view.shards.some(({ members }) => members.some((m) => m.reachable && !m.caughtUp));
  return isCatchingUp || isBackingUp || restoreFinding(primaryReports(pass.view.shards)) ? BUSY_MS : IDLE_MS;
}

async function runSteps(pass: Pass): Promise<Outcome> {
  const { invalid, spec } = pass.cluster;
  if (invalid !== undefined) return { blocked: { reason: 'InvalidSpec', message: invalid } };
  if (spec.paused) return {};

  let waitingFor: Finding | undefined;
  try {
    for (const step of steps) {
      const finding = await step(pass);
      if (finding) waitingFor ??= finding;
    }
    return { waitingFor };
  } catch (error) {
    if (error instanceof Blocked) return { blocked: { reason: error.reason, message: error.message } };
    // A quota, an admission policy or a field that was passed on: trying again at once would not help.
    if (hasStatus(error, 400, 403, 422) || isSchemaError(error)) {
      return { blocked: { reason: 'Refused', message: (error as Error).message } };
    }
    throw error;
  }
}

/** Server-side apply reports a field that it does not know as an error of its own. */
function isSchemaError(error: unknown): boolean {
  return hasStatus(error, 500) && (error as Error).message.startsWith('failed to create typed patch object');
}
