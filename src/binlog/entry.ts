import type { LogPosition } from '../io/log-position.ts';

/** The numbers are stored, so they never change. */
export const EntryKind = {
  /** The effects of one command, MULTI or script, as the keyspace encodes them. */
  effects: 1,
  /** A primary's first entry, naming the voters. */
  epochStart: 2,
} as const;
export type EntryKind = (typeof EntryKind)[keyof typeof EntryKind];

export interface Entry extends LogPosition {
  /** The primary's wall clock when it wrote the entry. */
  readonly timeMs: number;
  readonly kind: EntryKind;
  readonly payload: Buffer;
}
