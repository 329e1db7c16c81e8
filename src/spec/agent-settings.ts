import { z } from 'zod';
import { type ClusterSpec, clusterSpec } from './cluster.ts';
import { check, describeProblem } from './problems.ts';

const { autoscale, keyPrefixes, durability, storage, failover, replication, backup, restore, logLevel } =
  clusterSpec.shape;

/** The part of a spec that a member acts on. It is given to the agent as a JSON file. */
const schema = z.strictObject({
  autoscale,
  keyPrefixes,
  durability,
  storage: storage.unwrap().omit({ size: true, class: true, whenDeleted: true, whenScaled: true }).prefault({}),
  failover,
  replication,
  backup,
  restore,
  logLevel,
});

export type AgentSettings = z.output<typeof schema>;

export function agentSettings(spec: ClusterSpec): AgentSettings {
  return parseAgentSettings(JSON.stringify(spec));
}

/** Fields that this version does not know are dropped: during an upgrade, the operator is newer than the agent. */
export function parseAgentSettings(json: string): AgentSettings {
  const checked = check(schema, JSON.parse(json), 'dropUnknown');
  if (checked.problems === undefined) return checked.value;
  throw new Error(`the settings are not valid: ${checked.problems.map(describeProblem).join('; ')}`);
}

/** What an agent reads once, as it opens its store. It applies every other setting whenever that changes. */
export function settingsReadAtStart({ storage }: ClusterSpec): unknown[] {
  return [storage.inlineThresholdBytes, storage.segmentSize, storage.compression];
}
