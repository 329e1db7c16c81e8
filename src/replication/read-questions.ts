import type { Surroundings } from './duty.ts';
import type { Upstream } from './upstream.ts';

interface Round {
  readonly askedAtMs: number;
  readonly readers: ((confirmed: boolean) => void)[];
  /** The primary's answer. */
  seq?: number;
}

/** With the entries up to `seq`, a copy shows every write acknowledged before `asOfMs`. A failover does not change that. */
export interface Freshness {
  seq: number;
  asOfMs: number;
}

/** Confirms a replica's reads. All that arrive while one question to the primary is out share the next. */
export class ReadQuestions {
  /** The highest answer so far. */
  readSeq: number = 0;
  private unasked: Round | undefined;
  private rounds: Round[] = [];
  private upstream: Upstream | undefined;
  private busy: boolean = false;

  constructor(
    private readonly around: Surroundings,
    private readonly freshness: Freshness,
  ) {}

  mayRead(): boolean {
    const { copy, settings } = this.around;
    return copy.readable && copy.appliedSeq >= this.freshness.seq && this.stalenessMs() < settings().maxStalenessMs;
  }

  confirm(done: (confirmed: boolean) => void): void {
    const isFirst = !this.unasked;
    this.unasked ??= { askedAtMs: this.around.clock.monotonicMs(), readers: [] };
    this.unasked.readers.push(done);
    if (isFirst) this.around.clock.soon(() => this.ask());
  }

  /** Only a link whose log has been matched can say what a seq means here. */
  use(upstream: Upstream | undefined): void {
    this.upstream = upstream;
    this.ask();
  }

  onApplied(): void {
    const { copy } = this.around;
    while (copy.readable && (this.rounds[0]?.seq ?? Infinity) <= copy.appliedSeq) {
      const [round] = this.rounds.splice(0, 1);
      Object.assign(this.freshness, { seq: round.seq, asOfMs: round.askedAtMs });
      for (const done of round.readers) done(true);
    }
  }

  tick(): void {
    const { maxStalenessMs, downAfterMs } = this.around.settings();
    const oldest = this.rounds[0] ?? this.unasked;
    if (oldest && this.around.clock.monotonicMs() - oldest.askedAtMs > downAfterMs) this.giveUp();
    // Asking ahead of need keeps reads local for as long as the primary answers.
    if (maxStalenessMs > 0 && !oldest && this.stalenessMs() > maxStalenessMs / 3) this.confirm(() => undefined);
    this.onApplied();
  }

  giveUp(): void {
    const rounds = [...this.rounds.splice(0), ...(this.unasked ? [this.unasked] : [])];
    this.unasked = undefined;
    for (const round of rounds) for (const done of round.readers) done(false);
  }

  private stalenessMs(): number {
    return this.around.clock.monotonicMs() - this.freshness.asOfMs;
  }

  private ask(): void {
    const round = this.unasked;
    if (this.busy || !round || !this.upstream) return;
    this.busy = true;
    this.unasked = undefined;
    this.rounds.push(round);
    void this.upstream
      .ask({ about: 'readSeq' })
      .then(
        (seq) => {
          round.seq = seq;
          this.readSeq = Math.max(this.readSeq, seq);
          this.onApplied();
        },
        () => this.giveUp(),
      )
      .finally(() => {
        this.busy = false;
        this.ask();
      });
  }
}
