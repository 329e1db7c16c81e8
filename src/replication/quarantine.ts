import { listLogFiles } from '../binlog/log-file.ts';
import { Log } from '../binlog/log.ts';
import { DecodeError } from '../io/binary.ts';
import { sleep } from '../io/clock.ts';
import { isDamage, type UnreadableFileError } from '../io/disk.ts';
import { findPrimary, type Assignment, type Peer } from './assignment.ts';
import { decodeDirective, encodeControl } from './control-protocol.ts';
import { findSharedEntry } from './joining.ts';
import type { Link, LinkListener } from './link.ts';
import { eraseCopy } from './member-files.ts';
import type { MemberOptions } from './member-options.ts';
import { readSavedState } from './member-state.ts';
import { rescueAfter } from './rescue.ts';
import { SourceError, type Upstream } from './upstream.ts';
import { visit } from './visit.ts';

const RETRY_MS = 300;
const MAX_CONTROLLERS = 16;

export type QuarantineOptions = Omit<MemberOptions, 'log' | 'store' | 'machine'>;

/**
 * Stands in for a member whose files cannot be opened. It no longer knows what it has acknowledged, so it counts in no
 * quorum and answers no fence: it only names the file to its controllers. The files stay as they are until the shard
 * has shown that it does not need them.
 */
export class Quarantine {
  private readonly controllers: Set<Link> = new Set();
  private readonly lineage: string | undefined;
  private assignment: Assignment | undefined;
  private lastRefusal: string | undefined;

  constructor(
    private readonly options: QuarantineOptions,
    private readonly damage: UnreadableFileError,
  ) {
    try {
      this.assignment = readSavedState(options.disk)?.assignment;
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
    this.lineage = this.assignment?.lineage;
  }

  acceptController(link: Link): LinkListener {
    this.controllers.add(link);
    // Nothing here times a silent link out, and a controller that is alive dials again.
    if (this.controllers.size > MAX_CONTROLLERS) this.drop([...this.controllers][0]);
    return { onFrame: (frame) => this.hear(link, frame), onClose: () => this.controllers.delete(link) };
  }

  /** Resolves once the volume is blank, to join as a new member. Rejects with the damage if there is no other copy. */
  async waitAndErase(): Promise<void> {
    const { name, clock, disk, hooks, seeds = [] } = this.options;
    this.throwIfAlone();
    hooks.note('warn', `${this.damage.finding}. Nothing is served or changed until a primary can replace this copy.`);
    // No write was ever acknowledged on the strength of a follower's copy.
    for (let isNeeded = seeds.length === 0; isNeeded;) {
      this.throwIfAlone();
      const primary = findPrimary(this.assignment);
      isNeeded = !primary || primary.name === name || !(await this.isCoveredBy(primary));
      if (isNeeded) await sleep(clock, RETRY_MS);
    }
    hooks.note('warn', 'The shard does not need this damaged copy. Erasing it, to sync a new one.');
    await eraseCopy(disk);
  }

  close(): void {
    for (const link of this.controllers) this.drop(link);
  }

  private throwIfAlone(): void {
    if (!this.assignment || this.options.seeds?.length) return;
    const { voters, peers } = this.assignment;
    if ([...voters, ...peers].every(({ name }) => name === this.options.name)) throw this.damage;
  }

  private async isCoveredBy(primary: Peer): Promise<boolean> {
    const { cluster, shard, name, freshId, clock, network, settings } = this.options;
    const caller = { cluster, shard, name, id: freshId, lineage: this.lineage, epoch: this.assignment?.epoch ?? 0 };
    let upstream: Upstream | undefined;
    try {
      upstream = await visit(primary, caller, { clock, network, patienceMs: settings.downAfterMs });
      // It answers this only with a lease from a majority, so it is no deposed primary that lacks later writes.
      await upstream.ask({ about: 'readSeq' });
      // It refuses this if it knows of damage of its own.
      await upstream.ask({ about: 'pinCheckpoint' });
      await upstream.ask({ about: 'release' });
      await this.rescueTail(upstream);
      return true;
    } catch (error) {
      if (!(error instanceof SourceError)) throw error;
      const refusal = `Keeping the damaged files, since ${primary.name} cannot replace them: ${error.message}.`;
      if (refusal !== this.lastRefusal) this.options.hooks.note('warn', refusal);
      this.lastRefusal = refusal;
      return false;
    } finally {
      upstream?.channel.close('it has been asked');
    }
  }

  /** Under `async`, or after a forced promotion, what can still be read of the log may hold writes that the primary lacks. */
  private async rescueTail(upstream: Upstream): Promise<void> {
    const { disk, hooks } = this.options;
    if (listLogFiles(disk).length === 0) return;
    let log: Log | undefined;
    try {
      log = await Log.open(disk);
      const shared = await findSharedEntry(upstream, log);
      if (shared) await rescueAfter(shared.seq, log, hooks, () => true);
    } catch (error) {
      if (!isDamage(error)) throw error;
    } finally {
      await log?.close();
    }
  }

  private hear(link: Link, frame: Buffer): void {
    try {
      const { cluster, shard, stamp, assignment } = decodeDirective(frame);
      if (cluster !== this.options.cluster || shard !== this.options.shard) return this.drop(link);
      if (assignment) this.learn(assignment);
      link.send(encodeControl({ echo: stamp, damage: this.damage.finding }));
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      this.drop(link);
    }
  }

  private learn(assignment: Assignment): void {
    if (assignment.epoch >= (this.assignment?.epoch ?? 0)) this.assignment = assignment;
  }

  private drop(link: Link): void {
    this.controllers.delete(link);
    link.close();
  }
}
