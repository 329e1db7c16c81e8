import { createHash } from 'node:crypto';
import type { Secret } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import type { Cluster } from '../cluster.ts';

/** However often a password is changed, no more than this many work at once. */
export const MAX_PASSWORDS = 4;

export interface Password {
  readonly text: string;
  /** Absent on the current one. */
  readonly expiresAtMs?: number;
}

export function secret(cluster: Cluster, name: string, files: Readonly<Record<string, string | undefined>>): Secret {
  const encoded = Object.entries(files).flatMap(([key, text]) =>
    text === undefined ? [] : [[key, Buffer.from(text).toString('base64')]],
  );
  return { metadata: ownedMetadata(cluster, name), data: Object.fromEntries(encoded) };
}

/** A user's passwords, `current` first. One that has been replaced works for `graceMs` more. */
export function rotate(known: readonly Password[], current: string, nowMs: number, graceMs: number): Password[] {
  const former = known
    .filter(({ text }) => text !== current)
    .map(({ text, expiresAtMs = Infinity }) => ({ text, expiresAtMs: Math.min(expiresAtMs, nowMs + graceMs) }))
    .filter(({ expiresAtMs }) => expiresAtMs > nowMs);
  return [{ text: current }, ...former].slice(0, MAX_PASSWORDS);
}

/** As hashes, so that nothing in a password can be taken for a rule. */
export function aclRules(passwords: readonly Password[], rules: string): string {
  const hashes = passwords.map(({ text }) => `#${createHash('sha256').update(text).digest('hex')}`);
  return ['on', ...hashes, rules].join(' ');
}
