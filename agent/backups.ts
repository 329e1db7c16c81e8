import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { BaseTaker } from '../src/backup/base-taker.ts';
import { type BackupTotals, Keeper } from '../src/backup/keeper.ts';
import { BackupError } from '../src/backup/objects/object-store.ts';
import { openObjectStore } from '../src/backup/objects/open.ts';
import { type BaseProgress, baseProgressSchema, type Reports } from '../src/backup/reports.ts';
import { Repository } from '../src/backup/repository.ts';
import { Restorer } from '../src/backup/restore/restorer.ts';
import { ask, type BaseOrder } from '../src/peer/admin.ts';
import { seedOf } from '../src/replication/epoch-start.ts';
import { ReplyError } from '../src/resp/reply.ts';
import type { BackupFacts } from './metrics/backups.ts';
import type { AgentParts } from './parts.ts';
import { storeOptions } from './settings.ts';

const RESTORING = new ReplyError('LOADING This cluster is being restored from a backup.');
const ASK_TIMEOUT_MS = 10_000;
/** How long a primary that is stopping waits for its last entries to be archived. */
const FLUSH_MS = 3000;

/** A member's part in backing its shard up, and in restoring it. */
export class Backups {
  readonly restorer: Restorer;
  readonly taker: BaseTaker;
  private keeper: Keeper | undefined;
  private readonly totals: BackupTotals = { archivedBytes: 0, breaks: 0, failures: 0 };

  constructor(
    private readonly parts: AgentParts,
    memoryLimitBytes: number,
  ) {
    const { member, sharding, volume, settings, log } = parts;
    const openRepository = (): Promise<Repository> => this.openRepository();
    this.taker = new BaseTaker({ member, log: volume.log, shard: sharding.directory.self, openRepository });
    // A restore that this member's death cut short may be finished by another.
    const scratchDirectory = volume.disk.pathOf('restore');
    rmSync(scratchDirectory, { recursive: true, force: true });
    this.restorer = new Restorer({
      shard: sharding,
      scratchDirectory,
      scratchOptions: storeOptions(settings.current, memoryLimitBytes / 2),
      onChange: () => this.review(),
      note: (level, message) => log[level](message),
    });
    settings.follow(({ restore }) => this.restorer.configure(restore));
  }

  request(name: string): BaseProgress {
    if (this.keeper?.isCurrent) return this.keeper.request(name);
    if (this.parts.settings.current.backup === undefined) throw new BackupError('the cluster has no spec.backup');
    return { fraction: 0 };
  }

  details(): Reports {
    return this.parts.member.role === 'primary'
      ? { backup: this.keeper?.report(), restore: this.restorer.report() }
      : {};
  }

  facts(): BackupFacts {
    return { keeper: this.keeper, totals: this.totals };
  }

  async flush(): Promise<void> {
    if (this.keeper) await Promise.race([this.keeper.flush(), delay(FLUSH_MS)]);
  }

  private review(): void {
    const { member, server, sharding, volume, settings, log } = this.parts;
    const { isUnfinished } = this.restorer;
    const refusal = isUnfinished ? RESTORING : undefined;
    if (refusal !== server.parts.dispatcher.whileLoading) member.changed();
    server.parts.dispatcher.whileLoading = refusal;

    const spec = member.role === 'primary' && !isUnfinished ? settings.current.backup : undefined;
    if (this.keeper?.isCurrent && isDeepStrictEqual(spec, this.keeper.spec)) return;
    this.keeper?.stop();
    this.keeper =
      spec &&
      new Keeper(
        {
          ...{ member, log: volume.log, shard: sharding, totals: this.totals },
          openRepository: () => this.openRepository(),
          order: (name, order) => this.order(name, order),
          note: (level, message) => log[level](message),
        },
        spec,
      );
  }

  private async order(name: string, order: BaseOrder): Promise<BaseProgress> {
    const { self, member } = this.parts;
    const peer = member.assignment?.peers.find((candidate) => candidate.name === name);
    if (peer === undefined || name === member.name) return this.taker.take(order);
    return baseProgressSchema.parse(await ask(self, peer.address, { ask: 'base', order }, ASK_TIMEOUT_MS));
  }

  private async openRepository(): Promise<Repository> {
    const { self, member, settings } = this.parts;
    const { backup, keyPrefixes } = settings.current;
    if (backup === undefined || member.assignment === undefined)
      throw new BackupError(`${member.name} has no spec.backup yet`);
    // The seed is what all the shards of one cluster share, and no other cluster does.
    const id = createHash('sha256')
      .update(String(seedOf(member.assignment.lineage)))
      .digest('hex')
      .slice(0, 16);
    return Repository.claim(openObjectStore(backup.destination), { cluster: self.cluster, id, keyPrefixes });
  }
}
