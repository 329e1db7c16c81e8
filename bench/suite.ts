export interface Target {
  /** Whether the bound is on Velo's figure divided by the peer's, or on the figure itself. */
  readonly on: 'ratio' | 'value';
  readonly atLeast?: number;
  readonly atMost?: number;
}

export interface Row {
  readonly measure: string;
  readonly unit: string;
  readonly velo: number;
  /** The same measure of a peer, taken in the same run. */
  readonly peer?: number;
  /** Who the peer is, if not Redis. */
  readonly peerName?: string;
  readonly target?: Target;
  /** Its label in the chart of throughput, if it belongs there. */
  readonly chartLabel?: string;
}

export interface Scale {
  /** How many keys the suites about footprint load. */
  readonly keys: number;
  /** How many times each side runs, in turn. */
  readonly rounds: number;
}

/** A group of measures that share their set-up. It stops what it starts, and removes its files. */
export interface Suite {
  readonly name: string;
  run(scale: Scale): AsyncIterable<Row>;
}

export const MB = 1e6;

export function atSize(measure: string, { keys }: Pick<Scale, 'keys'>): string {
  return `${measure}, ${keys / 1e6}M keys`;
}

export function percentile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * fraction))];
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

/** Runs the two sides in turn, so that a busy moment on the machine falls on both, and gives each one's median. */
export async function alternate(
  rounds: number,
  measureVelo: () => Promise<number>,
  measurePeer: () => Promise<number>,
): Promise<{ velo: number; peer: number }> {
  const velo: number[] = [];
  const peer: number[] = [];
  for (let round = 0; round < rounds; round++) {
    velo.push(await measureVelo());
    peer.push(await measurePeer());
  }
  return { velo: median(velo), peer: median(peer) };
}
