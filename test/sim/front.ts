import type { Database } from '../../src/keyspace/database.ts';
import type { Keyspace } from '../../src/keyspace/keyspace.ts';
import type { Serving } from '../../src/replication/serving.ts';

export interface Command<Result> {
  readonly kind: 'read' | 'write' | 'delete';
  run(database: Database): Result;
}

/** `refused` commands surely had no effect. An `unknown` one may have had. */
export type Outcome<Result> = { readonly result: Result; readonly epoch: number } | 'refused' | 'unknown';

/** The least that a server must do to keep its side of `Serving`, with no protocol and no forwarding. */
export class Front {
  private waiting: { seq: number; settle(released: boolean): void }[] = [];

  constructor(
    private readonly member: Serving,
    private readonly keyspace: Keyspace,
  ) {
    member.listen({ onRelease: () => this.release(), onAbandon: () => this.abandon() });
  }

  execute<Result>(command: Command<Result>, done: (outcome: Outcome<Result>) => void) {
    const { member } = this;
    if (command.kind !== 'read') {
      const admitted = member.writeGate === 'open' || (member.writeGate === 'full' && command.kind === 'delete');
      return member.role === 'primary' && admitted ? this.run(command, done) : done('refused');
    }
    if (member.mayRead()) return this.run(command, done);
    member.confirmRead((confirmed) => (confirmed && member.readable ? this.run(command, done) : done('refused')));
  }

  private run<Result>(command: Command<Result>, done: (outcome: Outcome<Result>) => void) {
    const { member, keyspace } = this;
    keyspace.begin(1, command.kind !== 'read');
    let outcome: Outcome<Result> = 'unknown';
    try {
      outcome = { result: command.run(keyspace.database(0)), epoch: member.epoch };
    } catch (error) {
      if ((error as { reason?: string }).reason !== 'damaged') throw error;
    }
    const effects = keyspace.takeEffects();
    if (effects) member.append(effects);
    this.waiting.push({ seq: member.appliedSeq, settle: (released) => done(released ? outcome : 'unknown') });
    this.release();
  }

  private release() {
    while (this.waiting[0]?.seq <= this.member.releasedSeq) this.waiting.shift()?.settle(true);
  }

  private abandon() {
    for (const { settle } of this.waiting.splice(0)) settle(false);
  }
}
