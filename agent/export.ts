import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { storedLibraries } from '../src/commands/functions.ts';
import { Keyspace } from '../src/keyspace/keyspace.ts';
import { MAX_MESSAGE_BYTES } from '../src/peer/channel.ts';
import { type ExportReport, type ExportRequest, exportRequestSchema, type ExportTally } from '../src/peer/export.ts';
import { encodeRecords, type SavedKey } from '../src/rdb/file-writer.ts';
import { readStoredValue } from '../src/rdb/stored-value.ts';
import { positionsOf } from '../src/sharding/moves/ranges.ts';
import { readOwnership } from '../src/sharding/ownership.ts';
import { ALL_POSITIONS } from '../src/storage/position.ts';
import { type Keys, type Snapshot, SYSTEM_SPACE } from '../src/storage/store.ts';

/** A reader that takes nothing for this long is dropped: its snapshot keeps disk space from being reused. */
const STALL_LIMIT_MS = 60_000;
const KEYS_PER_PAGE = 256;

/** Answers `velo export` from one snapshot, a chunk to each turn of the event loop, while writes go on. */
export async function serveExport(socket: WebSocket, takeSnapshot: () => Promise<Snapshot>): Promise<void> {
  let snapshot: Snapshot | undefined;
  try {
    const [message] = await once(socket, 'message', { signal: AbortSignal.timeout(STALL_LIMIT_MS) });
    const request = exportRequestSchema.parse(JSON.parse(String(message)));
    snapshot = await takeSnapshot();
    await sendSnapshot(socket, snapshot, request);
  } catch (error) {
    if (socket.readyState === WebSocket.OPEN) report(socket, { error: (error as Error).message });
  } finally {
    snapshot?.release();
    socket.close();
  }
}

async function sendSnapshot(socket: WebSocket, snapshot: Snapshot, request: ExportRequest): Promise<void> {
  const now = Date.now();
  // A keyspace that is not writable only ever reads its keys.
  const keyspace = new Keyspace(snapshot.keys as Keys);
  keyspace.begin(now, false);

  const tally: ExportTally = { keys: 0, totalKeys: snapshot.keyCount, lostFieldExpiry: 0, isDone: false };
  const slots = readOwnership(keyspace.database(SYSTEM_SPACE))?.owned;
  if (slots) keyspace.confine({ visible: () => slots.map(positionsOf), isFrozen: () => false });
  const libraries = request.withLibraries ? storedLibraries(keyspace.database(SYSTEM_SPACE)) : [];
  for (const chunk of encodeRecords(libraries, savedKeys(keyspace, now, request, tally))) {
    for (let start = 0; start < chunk.length; start += MAX_MESSAGE_BYTES.export) {
      await send(socket, chunk.subarray(start, start + MAX_MESSAGE_BYTES.export));
    }
    report(socket, tally);
    await nextTurn();
  }
  report(socket, { ...tally, slots, isDone: true });
}

function* savedKeys(keyspace: Keyspace, now: number, request: ExportRequest, tally: ExportTally): Iterable<SavedKey> {
  for (let database = 0; database < SYSTEM_SPACE; database++) {
    const db = keyspace.database(database);
    for (let start = ALL_POSITIONS.start; db.size > 0 && start < ALL_POSITIONS.end;) {
      const page = db.scan({ start, end: ALL_POSITIONS.end }, KEYS_PER_PAGE);
      start = page.next;

      for (const key of page.keys) {
        const stored = db.lookup(key);
        if (stored === undefined) continue;
        let value = readStoredValue(db, key, stored, now);
        if (value.kind === 'hash' && value.hasDeadlines && !request.withFieldExpiry) {
          value = { ...value, hasDeadlines: false };
          tally.lostFieldExpiry++;
        }
        tally.keys++;
        yield { database, key, expiresAt: stored.expiresAt, value };
      }
    }
  }
}

function report(socket: WebSocket, message: ExportReport): void {
  socket.send(JSON.stringify(message));
}

function send(socket: WebSocket, bytes: Buffer): Promise<void> {
  const timer = setTimeout(() => socket.terminate(), STALL_LIMIT_MS);
  return new Promise<void>((resolve, reject) =>
    socket.send(bytes, (error) => (error ? reject(error) : resolve())),
  ).finally(() => clearTimeout(timer));
}
