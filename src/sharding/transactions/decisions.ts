import type { Bytes } from '../../io/bytes.ts';
import type { Clock } from '../../io/clock.ts';
import { type Cause, noteCauses } from '../causes.ts';
import type { Directory } from '../directory.ts';
import type { Ledger } from '../ledger.ts';
import type { Mesh } from '../mesh.ts';
import { DECIDE, type Decision, INQUIRE } from './protocol.ts';
import { COORDINATED } from './records.ts';

/** A transaction that is still pending after this long is aborted. */
const MAX_PENDING_MS = 5000;

export interface DecisionsParts {
  readonly ledger: Ledger;
  readonly mesh: Mesh;
  readonly directory: Directory;
  readonly clock: Clock;
}

/** The coordinating shard's records: it logs each outcome, sees that every participant has it, and then forgets it. */
export class Decisions {
  /** The transactions that this member may still commit. Any other that is not committed never will be. */
  private readonly undecided: Map<Bytes, { readonly epoch: number; readonly sinceMs: number }> = new Map();
  private readonly announcing: Set<Bytes> = new Set();
  /** Records that every participant has acted on, with the entries in which they did. */
  private readonly finished: Map<Bytes, Cause[]> = new Map();

  constructor(private readonly parts: DecisionsParts) {
    parts.mesh.serve(INQUIRE, (id) => this.lookUp(id));
  }

  get count(): number {
    const { ledger } = this.parts;
    return ledger.member.readable ? COORDINATED.ids(ledger.system).length : 0;
  }

  /** The ledger must be writable. */
  begin(id: Bytes, participants: number[]): void {
    const { ledger, clock } = this.parts;
    this.undecided.set(id, { epoch: ledger.member.epoch, sinceMs: clock.monotonicMs() });
    const mapVersion = this.parts.directory.map.version;
    ledger.write((system) => COORDINATED.set(system, id, { state: 'pending', participants, mapVersion }));
  }

  /** `prepared` names each participant's record. */
  async commit(id: Bytes, prepared: readonly Cause[]): Promise<'committed' | 'aborted' | 'unknown'> {
    const { ledger } = this.parts;
    while (this.mayCommit(id) && !ledger.isWritable) await ledger.pause();
    if (!this.mayCommit(id)) return 'aborted';

    this.undecided.delete(id);
    ledger.write((system) => {
      COORDINATED.set(system, id, { ...COORDINATED.get(system, id)!, state: 'committed' });
      noteCauses(system, prepared);
    });
    const isCommitted = ledger.committed();
    void this.announce(id);
    return (await isCommitted) ? 'committed' : 'unknown';
  }

  abort(id: Bytes): void {
    this.undecided.delete(id);
    void this.announce(id);
  }

  tick(): void {
    const { ledger } = this.parts;
    for (const id of this.undecided.keys()) if (!this.mayCommit(id)) this.undecided.delete(id);
    if (ledger.member.role !== 'primary') this.finished.clear();
    if (!ledger.isWritable) return;

    this.collect();
    for (const id of COORDINATED.ids(ledger.system)) if (!this.undecided.has(id)) void this.announce(id);
  }

  private mayCommit(id: Bytes): boolean {
    const { ledger, clock } = this.parts;
    const begun = this.undecided.get(id);
    const isSameTenure = ledger.member.role === 'primary' && begun?.epoch === ledger.member.epoch;
    return isSameTenure && clock.monotonicMs() - begun.sinceMs < MAX_PENDING_MS;
  }

  private async announce(id: Bytes): Promise<void> {
    const { ledger, mesh, directory } = this.parts;
    const record = ledger.isWritable && !this.announcing.has(id) && COORDINATED.get(ledger.system, id);
    if (!record) return;
    const { state, mapVersion } = record;
    const participants = record.participants.filter((shard) => !directory.isRemoved(shard, mapVersion));
    if (state === 'pending') ledger.write((system) => COORDINATED.set(system, id, { ...record, state: 'aborted' }));
    const decision: Decision = { id, outcome: state === 'pending' ? 'aborted' : state, seq: ledger.member.appliedSeq };

    this.announcing.add(id);
    if (await ledger.committed()) {
      const seqs = await Promise.all(participants.map(async (shard) => mesh.lineTo(shard)?.ask(DECIDE, decision)));
      const causes = seqs.flatMap((seq, index) =>
        typeof seq === 'number' ? [{ shard: participants[index], seq }] : [],
      );
      if (causes.length === participants.length) this.finished.set(id, causes);
    }
    this.announcing.delete(id);
  }

  private collect(): void {
    if (this.finished.size === 0) return;
    const latest = new Map<number, number>();
    for (const { shard, seq } of [...this.finished.values()].flat())
      latest.set(shard, Math.max(seq, latest.get(shard) ?? 0));
    this.parts.ledger.write((system) => {
      for (const id of this.finished.keys()) COORDINATED.delete(system, id);
      noteCauses(
        system,
        Array.from(latest, ([shard, seq]) => ({ shard, seq })),
      );
    });
    this.finished.clear();
  }

  /** No record means aborted: that of a commit stays until nobody can ask, and a pending one may have been lost. */
  private async lookUp(id: Bytes): Promise<Decision | null> {
    const { ledger } = this.parts;
    if (!(await ledger.confirmed()) || !ledger.member.readable || this.undecided.has(id)) return null;
    const outcome = COORDINATED.get(ledger.system, id)?.state === 'committed' ? 'committed' : 'aborted';
    const seq = ledger.member.appliedSeq;
    return (await ledger.committed()) ? { id, outcome, seq } : null;
  }
}
