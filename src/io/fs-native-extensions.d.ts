// Pinned to 1.4.5: the binary in 1.6 crashes Node 20 as it loads.
declare module 'fs-native-extensions' {
  /** Punches a hole: frees the range's blocks and keeps the file's length. */
  export function trim(descriptor: number, offset: number, length: number): Promise<void>;
  export function tryLock(descriptor: number): boolean;
}
