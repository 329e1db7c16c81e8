import type { Bytes } from '../../io/bytes.ts';
import type { Cancel } from '../../io/clock.ts';
import { Keyspace } from '../../keyspace/keyspace.ts';
import { Attempt, type Reach } from './attempt.ts';
import { Decisions } from './decisions.ts';
import { DraftKeys } from './draft-keys.ts';
import { Participant, type ParticipantParts } from './participant.ts';
import { MAX_SPANNING_BYTES, type Refusal } from './protocol.ts';

const TICK_MS = 50;
/** A shard that is alone has at most some records to clear up. */
const LONE_TICK_MS = 1000;
/** How often a transaction may start over because it touched keys that it had not named. */
const MAX_WIDENINGS = 8;

export interface TransactionsParts extends ParticipantParts {
  /** Differs for each start of each member, so that ids are never used twice. */
  readonly incarnation: string;
}

export interface Work<Result> extends Reach {
  readonly addsData: boolean;
  /** How long to keep trying. */
  readonly patienceMs: number;
  /** Runs once the locks are held. */
  inspect?(attempt: Attempt): Promise<void>;
  /** Does the work on a draft of the keys. It may be run any number of times; only its last run counts. */
  run(draft: Keyspace): Result;
}

/** After `unknown` the work may have been done, as a whole. After any other failure it surely was not. */
export type Failure = 'unknown' | 'unavailable' | 'undeclared' | Exclude<Refusal, 'busy' | 'lost'>;
export type Verdict<Result> = { readonly result: Result } | Failure;

/**
 * Runs any work atomically across shards. It locks the slots of the keys, runs the work on a draft of them, and has
 * each shard apply its part of the effects by two-phase commit. It has no I/O and no clock but those it is given.
 */
export class Transactions {
  /** Since the member started. */
  readonly counts: Record<'committed' | 'readOnly' | 'retried' | 'failed', number> = {
    committed: 0,
    readOnly: 0,
    retried: 0,
    failed: 0,
  };
  private readonly participant: Participant;
  private readonly decisions: Decisions;
  private lastNumber: number = 0;
  private cancelTick: Cancel | undefined;

  constructor(private readonly parts: TransactionsParts) {
    this.participant = new Participant(parts);
    this.decisions = new Decisions(parts);
    this.tick();
  }

  get preparedCount(): number {
    return this.participant.preparedCount;
  }

  /** Whether no other shard can need this one for the outcome of a transaction. */
  get isIdle(): boolean {
    return this.preparedCount === 0 && this.decisions.count === 0;
  }

  stop(): void {
    this.cancelTick?.();
  }

  /** Work that writes needs this member to be a primary. */
  async run<Result>(work: Work<Result>): Promise<Verdict<Result>> {
    const verdict = await this.persist(work);
    if (typeof verdict === 'string') this.counts.failed++;
    return verdict;
  }

  private async persist<Result>(work: Work<Result>): Promise<Verdict<Result>> {
    const { clock, ledger, directory, mesh, incarnation } = this.parts;
    const deadlineMs = clock.monotonicMs() + work.patienceMs;
    let reach: Reach = work;
    let waits = work.isWhole;
    let widenings = 0;

    while (clock.monotonicMs() < deadlineMs && (!work.writes || ledger.member.role === 'primary')) {
      if (reach.keys.reduce((sum, { key }) => sum + key.length, 0) > MAX_SPANNING_BYTES) return 'tooLarge';
      const attempt = new Attempt(`${incarnation}.${++this.lastNumber}`, reach, directory, mesh);
      const ending = (await attempt.lock(waits)) ?? (await this.execute(attempt, work, reach));
      if (typeof ending === 'object' && 'result' in ending) return ending;
      attempt.unlock();

      if (typeof ending === 'object') reach = ending;
      else if (ending === 'lost') await ledger.pause();
      else if (ending === 'busy') waits = true;
      else return ending;
      if (typeof ending === 'object' && ++widenings > MAX_WIDENINGS) return 'undeclared';
      this.counts.retried++;
    }
    return 'unavailable';
  }

  /** Runs the work until it lacks nothing. If it needs more locks, returns the reach to start over with. */
  private async execute<Result>(
    attempt: Attempt,
    work: Work<Result>,
    reach: Reach,
  ): Promise<Verdict<Result> | Refusal | Reach> {
    const { ledger } = this.parts;
    const { gathered } = attempt;
    await work.inspect?.(attempt);
    for (;;) {
      while (ledger.isBusy || (work.writes && ledger.isHeld)) await ledger.pause();
      // On a deposed primary the work would be refused its writes, and that would pass for its result.
      if (!(work.writes ? ledger.isWritable : ledger.member.readable)) return 'lost';
      const draft = new Keyspace(new DraftKeys(gathered));
      draft.begin(ledger.now(), work.writes);
      const result = work.run(draft);
      if (!gathered.isLacking && draft.effectBytes > MAX_SPANNING_BYTES) return 'tooLarge';
      const parts = gathered.isLacking ? undefined : attempt.divide(draft.takeEffects());
      if (parts) return (await this.conclude(attempt, parts, work.addsData)) ?? { result };

      const wants = gathered.takeWants();
      const unlocked = wants.filter((want) => !attempt.covers(want));
      if (gathered.needsAllShards || unlocked.length > 0) {
        const isWhole = reach.isWhole || gathered.needsAllShards;
        return { keys: [...reach.keys, ...unlocked], isWhole, writes: reach.writes };
      }
      const refusal = await attempt.read(wants);
      if (refusal) return refusal;
    }
  }

  private async conclude(
    attempt: Attempt,
    parts: Map<number, Bytes>,
    addsData: boolean,
  ): Promise<Refusal | 'unknown' | undefined> {
    const { ledger, directory } = this.parts;
    if ([...parts.values()].reduce((sum, part) => sum + part.length, 0) > MAX_SPANNING_BYTES) return 'tooLarge';
    if (parts.size > 0) {
      while (ledger.isHeld) await ledger.pause();
      // A shard is removed once it has no records, so one that is retired makes no more.
      if (!ledger.isWritable || !directory.shards.includes(directory.self)) return 'lost';
      this.decisions.begin(attempt.id, [...parts.keys()]);
    }

    const votes = await attempt.vote(parts, addsData);
    if (typeof votes === 'string') {
      this.decisions.abort(attempt.id);
      return votes;
    }
    const outcome = parts.size > 0 ? await this.decisions.commit(attempt.id, votes) : 'readOnly';
    if (outcome === 'aborted') return 'lost';
    if (outcome === 'unknown') return outcome;
    this.counts[outcome]++;
    return undefined;
  }

  private tick(): void {
    this.cancelTick = this.parts.clock.after(this.parts.holdings.isAlone ? LONE_TICK_MS : TICK_MS, () => this.tick());
    if (this.parts.holdings.isAlone && this.isIdle) return;
    this.participant.tick();
    this.decisions.tick();
  }
}
