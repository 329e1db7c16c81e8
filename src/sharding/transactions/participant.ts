import { type Bytes, toBuffer } from '../../io/bytes.ts';
import type { Clock } from '../../io/clock.ts';
import { UnreadableFileError } from '../../io/disk.ts';
import { decodeEffects } from '../../keyspace/effect-codec.ts';
import { POSITION_COUNT } from '../../storage/position.ts';
import { type ScanPage, SYSTEM_SPACE } from '../../storage/store.ts';
import { noteCauses } from '../causes.ts';
import type { Directory } from '../directory.ts';
import type { Holdings } from '../holdings.ts';
import type { Ledger } from '../ledger.ts';
import type { Line } from '../line.ts';
import type { Locks } from '../locks.ts';
import type { Mesh } from '../mesh.ts';
import { countOwnedKeys } from '../moves/hidden-keys.ts';
import { readExcerpts } from './excerpts.ts';
import { DECIDE, INQUIRE, LIST, LOCK, MAX_SPANNING_BYTES, PREPARE, READ, UNLOCK } from './protocol.ts';
import type { Decision, ListRequest, LockRequest, PrepareRequest, Reading, Refusal, Want } from './protocol.ts';
import { effectsKey, PREPARED } from './records.ts';

/** Locks that are not prepared are taken back from a coordinator that has been silent for this long. */
const MAX_LOCKED_SILENCE_MS = 2000;
/** A request for locks is refused after this long, so that the coordinator lets go of those it has. */
const MAX_LOCK_WAIT_MS = 2000;
/** The coordinator sends the outcome unasked, unless it has failed. */
const INQUIRE_AFTER_MS = 200;

export interface ParticipantParts {
  readonly ledger: Ledger;
  readonly holdings: Holdings;
  readonly locks: Locks;
  readonly mesh: Mesh;
  readonly directory: Directory;
  readonly clock: Clock;
}

interface Claim {
  readonly request: LockRequest;
  readonly line: Line;
  readonly sinceMs: number;
  /** Undefined while it waits. */
  release?: () => void;
  settle(refusal: Refusal | undefined): void;
}

interface Promised {
  readonly coordinator: number;
  readonly mapVersion: number;
  askedAtMs: number;
  release(): void;
}

/** A shard's side of the transactions that touch its keys. Once it has prepared one, it never decides it by itself. */
export class Participant {
  /** Locks that live only in this primary's memory, held or awaited, in the order they were asked for. */
  private readonly claims: Map<Bytes, Claim> = new Map();
  /** Mirrors the prepared records, on replicas too. */
  private readonly promised: Map<Bytes, Promised> = new Map();
  private isGrantDue: boolean = false;
  private hasJustReleased: boolean = false;
  private epoch: number = 0;

  constructor(private readonly parts: ParticipantParts) {
    const { mesh, ledger, locks } = parts;
    mesh.serve(LOCK, (request, line) => this.lock(request, line));
    mesh.serve(READ, ({ id, wants }) => this.read(id, wants));
    mesh.serve(LIST, (request) => this.list(request));
    mesh.serve(UNLOCK, (id) => this.unlock(id));
    mesh.serve(PREPARE, (request) => this.prepare(request));
    mesh.serve(DECIDE, (decision) => this.resolve(decision));
    locks.listen(() => {
      this.hasJustReleased = true;
      this.grantSoon();
    });
    ledger.member.listen({ onChange: () => this.onMemberChange() });
    ledger.keyspace.listen({
      changed: (space, key) => space === SYSTEM_SPACE && key === PREPARED.key && this.mirror(),
    });
    this.mirror();
  }

  get preparedCount(): number {
    return this.promised.size;
  }

  tick(): void {
    const { clock, ledger } = this.parts;
    const nowMs = clock.monotonicMs();
    for (const [id, { line, release, sinceMs }] of this.claims) {
      const isOverdue = !release && nowMs - sinceMs > MAX_LOCK_WAIT_MS;
      if (line.isClosed || line.silentMs > MAX_LOCKED_SILENCE_MS || isOverdue) this.drop(id);
    }
    this.grantSoon();
    if (ledger.member.role !== 'primary') return;
    for (const [id, promised] of this.promised) {
      if (nowMs - promised.askedAtMs > INQUIRE_AFTER_MS) void this.inquire(id, promised);
    }
  }

  private async lock(request: LockRequest, line: Line): Promise<Reading | Refusal> {
    const refusal = await new Promise<Refusal | undefined>((settle) => {
      this.claims.set(request.id, { request, line, settle, sinceMs: this.parts.clock.monotonicMs() });
      this.grantSoon();
    });
    return refusal ?? this.read(request.id, request.wants, request.scope === 'all');
  }

  /** The turn after a release is left to the clients that it woke, or a queue of transactions would shut them out. */
  private grantSoon(): void {
    if (this.isGrantDue || this.claims.size === 0) return;
    this.isGrantDue = true;
    this.parts.clock.soon(() => {
      const { hasJustReleased } = this;
      this.isGrantDue = this.hasJustReleased = false;
      if (hasJustReleased) this.grantSoon();
      else this.grant();
    });
  }

  private grant(): void {
    const { ledger, holdings, locks } = this.parts;
    let isAllAwaited = false;
    for (const [id, claim] of this.claims) {
      if (claim.release) continue;
      const { scope, writes, waits } = claim.request;
      if (ledger.member.role !== 'primary' || (scope !== 'all' && !scope.every((slot) => holdings.owns(slot)))) {
        this.drop(id);
      } else if (!isAllAwaited && !ledger.isBusy && locks.mayTake(scope)) {
        claim.release = locks.take(scope, writes);
        claim.settle(undefined);
      } else if (waits) {
        // Or it would never find the shard free. During a seal it cannot have it anyway.
        isAllAwaited ||= scope === 'all' && !locks.isAnyBarred;
      } else {
        this.drop(id, 'busy');
      }
    }
  }

  private async read(id: Bytes, wants: readonly Want[], isWhole: boolean = false): Promise<Reading | Refusal> {
    const { ledger, holdings } = this.parts;
    const { keys } = ledger.keyspace;
    if (!this.holds(id)) return 'lost';
    const loading = wants.flatMap(({ space, key }) => keys.prefetch(space, key) ?? []);
    if (loading.length > 0) await Promise.allSettled(loading);
    if (!this.holds(id)) return 'lost';

    return unlessDamaged(() => {
      const excerpts = readExcerpts(keys, wants);
      if (excerpts === 'tooLarge') return excerpts;
      const counts = (): number[] =>
        Array.from({ length: SYSTEM_SPACE }, (_, space) => countOwnedKeys(keys, space, holdings.current.owned));
      return { excerpts, whole: isWhole ? { owned: holdings.current.owned, counts: counts() } : undefined };
    });
  }

  private async list({ id, space, start, count }: ListRequest): Promise<ScanPage | Refusal> {
    const { ledger } = this.parts;
    while (this.holds(id) && ledger.isBusy) await ledger.pause();
    if (!this.holds(id)) return 'lost';
    ledger.keyspace.begin(ledger.now(), false);
    return unlessDamaged(() => {
      const page = ledger.keyspace.database(space).scan({ start, end: POSITION_COUNT }, count);
      return page.keys.reduce((sum, key) => sum + key.length, 0) > MAX_SPANNING_BYTES ? 'tooLarge' : page;
    });
  }

  /** What was read counts only if it is committed, and no later primary had changed it. */
  private async unlock(id: Bytes): Promise<boolean> {
    const { ledger } = this.parts;
    const wasHeld = this.holds(id);
    this.drop(id);
    return wasHeld && (await Promise.all([ledger.confirmed(), ledger.committed()])).every(Boolean);
  }

  private async prepare({ id, coordinator, mapVersion, effects, addsData }: PrepareRequest): Promise<number | Refusal> {
    const { ledger } = this.parts;
    while (this.holds(id) && !ledger.isWritable) await ledger.pause();
    if (!this.holds(id)) return 'lost';
    if (addsData && ledger.member.writeGate === 'full') return 'full';

    const { scope } = this.claims.get(id)!.request;
    const seq = ledger.write((system) => {
      system.setString(effectsKey(id), effects, 0);
      PREPARED.set(system, id, { coordinator, mapVersion, scope });
    });
    this.drop(id);
    return (await ledger.committed()) ? seq : 'lost';
  }

  private async resolve({ id, outcome, seq }: Decision): Promise<number | null> {
    const { ledger } = this.parts;
    this.drop(id);
    while (ledger.isHeld) await ledger.pause();
    if (!ledger.isWritable) return null;

    const promised = this.promised.get(id);
    const appliedSeq = ledger.write((system) => {
      if (!promised) return;
      if (outcome === 'committed') {
        ledger.keyspace.perform(decodeEffects(toBuffer(system.getString(effectsKey(id))!)));
        noteCauses(system, [{ shard: promised.coordinator, seq }]);
      }
      system.delete(effectsKey(id));
      PREPARED.delete(system, id);
    });
    // A deposed primary may lack the record only because its successor made it.
    const [isCommitted, isSure] = await Promise.all([ledger.committed(), promised !== undefined || ledger.confirmed()]);
    return isCommitted && isSure ? appliedSeq : null;
  }

  private async inquire(id: Bytes, promised: Promised): Promise<void> {
    promised.askedAtMs = this.parts.clock.monotonicMs();
    const { directory, mesh } = this.parts;
    // A coordinator keeps the record of a commit until it is applied, and is not removed while it has one.
    const decision = directory.isRemoved(promised.coordinator, promised.mapVersion)
      ? ({ id, outcome: 'aborted', seq: 0 } as const)
      : await mesh.lineTo(promised.coordinator)?.ask(INQUIRE, id);
    if (decision) await this.resolve(decision);
  }

  private holds(id: Bytes): boolean {
    const { member } = this.parts.ledger;
    const isSameTenure = member.role === 'primary' && member.readable && member.epoch === this.epoch;
    return isSameTenure && this.claims.get(id)?.release !== undefined;
  }

  private drop(id: Bytes, refusal: Refusal = 'lost'): void {
    const claim = this.claims.get(id);
    this.claims.delete(id);
    claim?.settle(refusal);
    claim?.release?.();
  }

  private onMemberChange(): void {
    const { member } = this.parts.ledger;
    if (member.epoch !== this.epoch || member.role !== 'primary') for (const id of this.claims.keys()) this.drop(id);
    this.epoch = member.epoch;
    this.mirror();
  }

  private mirror(): void {
    const { ledger, locks, clock } = this.parts;
    if (!ledger.member.readable) return;
    const ids = new Set(PREPARED.ids(ledger.system));
    for (const id of ids) {
      if (this.promised.has(id)) continue;
      const { coordinator, mapVersion, scope } = PREPARED.get(ledger.system, id)!;
      this.promised.set(id, {
        coordinator,
        mapVersion,
        askedAtMs: clock.monotonicMs(),
        release: locks.take(scope, true),
      });
    }
    for (const [id, { release }] of this.promised) {
      if (ids.has(id)) continue;
      this.promised.delete(id);
      release();
    }
  }
}

function unlessDamaged<Result>(read: () => Result): Result | 'unreadable' {
  try {
    return read();
  } catch (error) {
    if (error instanceof UnreadableFileError) return 'unreadable';
    throw error;
  }
}
