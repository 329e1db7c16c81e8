/** Names one log entry. A seq alone does not: primaries of different epochs can give the same one to different writes. */
export interface LogPosition {
  readonly epoch: number;
  readonly seq: number;
}

/** Where an empty log and an empty store stand. */
export const ORIGIN: LogPosition = { epoch: 0, seq: 0 };

/** Positive if a log that ends at `a` is more caught up than one that ends at `b`. */
export function compareLogPositions(a: LogPosition, b: LogPosition): number {
  return a.epoch - b.epoch || a.seq - b.seq;
}
