import { totalmem } from 'node:os';
import { setFlagsFromString } from 'node:v8';

const MIB = 1024 * 1024;
/** Outside a container, an agent behaves as it would under the spec's default limit. */
const DEFAULT_MEMORY_LIMIT_BYTES = 512 * MIB;
const FIXED_BYTES = 320 * MIB;
const MIN_STORE_BYTES = 16 * MIB;

/** The memory to stay within: what the flag says, or else the container's limit. */
export function memoryLimitBytes(flag: number | undefined): number {
  if (flag) return flag;
  // With no limit, this is 0, undefined or 2^64, by Node's version.
  const limit = process.constrainedMemory();
  return limit && limit < totalmem() ? limit : DEFAULT_MEMORY_LIMIT_BYTES;
}

/**
 * The store's share of the limit. Node and the agent's threads take a fixed part, and half of the rest is left to
 * connections, garbage, and the kernel's cache of the data file.
 */
export function storeBudgetBytes(limitBytes: number): number {
  return Math.max((limitBytes - FIXED_BYTES) / 2, MIN_STORE_BYTES);
}

/**
 * With a heap as small as the agent's, V8 collects all of it after every few megabytes of short-lived Buffers: more than
 * once a second under load.
 */
export function spaceOutCollections(): void {
  setFlagsFromString('--heap-growing-percent=100');
}

/**
 * V8 enlarges its young generation when much of it survives. Nearly everything does while code loads, which would
 * leave an idle agent with the young generation of a busy one. Afterwards it grows with the load, as usual.
 */
export async function withSmallNursery<T>(load: () => Promise<T>): Promise<T> {
  setFlagsFromString('--semi-space-growth-factor=1');
  try {
    return await load();
  } finally {
    setFlagsFromString('--semi-space-growth-factor=2');
  }
}
