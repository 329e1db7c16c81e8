import { existsSync, rmSync } from 'node:fs';
import { backupTrouble, primaryReports, type Reports, restoreFinding } from '../../src/backup/reports.ts';
import { Controller } from '../../src/control/controller.ts';
import { entranceOf } from '../../src/control/entrance.ts';
import { type ClusterRecord, decodeRecord } from '../../src/control/record.ts';
import { shardsToRun, shardWish } from '../../src/control/resharding/wish.ts';
import type { ClusterPlan, MemberView, ShardView } from '../../src/control/view.ts';
import { systemClock } from '../../src/io/clock.ts';
import { NodeDisk } from '../../src/io/node-disk.ts';
import { peerNetwork } from '../../src/peer/network.ts';
import { formatSlots } from '../../src/replication/slots.ts';
import { agentSettings } from '../../src/spec/agent-settings.ts';
import { type ClusterManifest, MAX_REPLICAS } from '../../src/spec/cluster.ts';
import { memberName } from '../../src/spec/names.ts';
import { type ClusterState, type MemberState, ownReport } from '../cluster-state.ts';
import { UserError } from '../user-error.ts';
import type { AgentProcess } from './agent-process.ts';
import type { DataDirectory } from './data-directory.ts';
import { FileRecords } from './file-records.ts';
import { FrontDoor } from './front-door.ts';
import { LocalMember } from './local-member.ts';
import { freeMemberPorts, LOOPBACK } from './ports.ts';
import { SpecImport } from './spec-import.ts';

/** The controller does not announce what members report of backups and restores, so that is looked at this often. */
const REVIEW_MS = 1000;

export interface RunnerOptions {
  readonly directory: DataDirectory;
  readonly port: number;
  say(message: string): void;
  onChange(): void;
}

/** Does for processes on this machine what Kubernetes and the operator do for pods, with the same controller. */
export class Runner {
  private readonly members: Map<string, LocalMember> = new Map();
  private readonly records: FileRecords;
  private readonly controller: Controller;
  private readonly door: FrontDoor;
  private readonly specImport: SpecImport;
  /** Changes to the set of processes run one after another. */
  private queue: Promise<unknown> = Promise.resolve();
  /** As it was at the start, until the controller has read it. */
  private firstRecord: ClusterRecord | undefined;
  private reviews: NodeJS.Timeout | undefined;
  private stopped: boolean = false;
  private lastTrouble: string | undefined;
  private lastError: string | undefined;

  constructor(
    public manifest: ClusterManifest,
    private readonly options: RunnerOptions,
  ) {
    const cluster = manifest.metadata.name;
    this.records = new FileRecords(new NodeDisk(options.directory.path));
    this.specImport = new SpecImport(options.directory.path, options.say);
    this.door = new FrontDoor({
      primaries: () => this.agentsWhere((view) => view.role === 'primary' && view.caughtUp),
      reachable: () => this.agentsWhere((view) => view.reachable),
    });
    this.controller = new Controller({
      cluster,
      clock: systemClock,
      network: peerNetwork(options.directory.identity(cluster, 'runner'), 'control'),
      records: this.records,
      onChange: () => this.noteChange(),
      onEvent: (event) => options.say(event.message),
      onError: (error) => this.complain(error),
    });
  }

  async start(): Promise<void> {
    const stored = await this.records.read();
    this.firstRecord = stored && decodeRecord(stored.text);
    await this.door.open(this.options.port);
    await this.inTurn(async () => {
      this.options.directory.writeSettings(agentSettings(this.manifest.spec));
      // Voters that the manifest has dropped since the last run must run once more, to give their vote up.
      for (const { shard, voters, formerVoters } of this.firstRecord?.shards ?? []) {
        const names = [...voters, ...formerVoters.flat()].map(({ name }) => name);
        for (const name of names.toSorted()) await this.ensureMember(name, shard);
      }
      // Without a record, only the volumes tell how many shards there are.
      for (let shard = 0; !stored && existsSync(this.options.directory.volumeOf(this.nameOf(shard, 0))); shard++) {
        await this.ensureShard(shard);
      }
      await this.reconcile();
    });
    this.reviews = setInterval(() => this.noteChange(), REVIEW_MS);
  }

  apply(manifest: ClusterManifest): void {
    this.manifest = manifest;
    this.options.directory.writeSettings(agentSettings(manifest.spec));
    this.noteChange();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearInterval(this.reviews);
    this.door.close();
    this.specImport.stop();
    this.controller.stop();
    await this.stopMembers();
  }

  state(): ClusterState {
    const { ready, shards, resharding, overloads = [] } = this.controller.view();
    const stale = [...this.members.values()].filter((member) => member.stale).map(({ name }) => name);
    const problems = shards.flatMap(({ problem }) => problem?.message ?? []);
    problems.push(...[resharding ?? [], overloads].flat().map(({ message }) => message));
    if (stale.length > 0) problems.push(`Restarting, one at a time: ${stale.join(', ')}.`);
    if (this.specImport.note !== undefined) problems.push(this.specImport.note);
    const reports = this.reports();
    const restoring = restoreFinding(reports);
    problems.push(...[restoring, backupTrouble(reports)].flatMap((finding) => finding?.message ?? []));
    if (this.manifest.spec.hibernated)
      problems.splice(0, Infinity, 'Hibernated: set spec.hibernated to false to wake it.');
    return {
      name: this.manifest.metadata.name,
      ready: ready && shards.length > 0 && restoring === undefined,
      problems,
      resharding: resharding && {
        shards: resharding.shards,
        movedSlots: resharding.movedSlots,
        plannedSlots: resharding.plannedSlots,
      },
      shards: shards.map(({ shard, epoch, primary, slots, members }) => ({
        shard,
        slots: formatSlots(slots),
        epoch,
        primary: primary ?? null,
        members: members.map((view) => this.memberState(view)),
      })),
    };
  }

  reports(): Reports[] {
    return primaryReports(this.controller.view().shards);
  }

  restart(): void {
    for (const member of this.members.values()) member.restartWanted = true;
    this.noteChange();
  }

  replace(name: string): Promise<void> {
    return this.inTurn(async () => {
      const { agent } = this.member(name);
      this.options.say(`Replacing ${name} with a blank member.`);
      await agent.stop('SIGTERM');
      rmSync(this.options.directory.volumeOf(name), { recursive: true, force: true });
      if (!this.stopped) agent.start();
    });
  }

  private noteChange(): void {
    this.door.dispatch();
    this.inTurn(() => this.reconcile()).catch((error: Error) => this.complain(error));
  }

  private async reconcile(): Promise<void> {
    if (this.stopped) return;
    const { spec } = this.manifest;
    for (let shard = 0; shard < this.shardsToRun(); shard++) await this.ensureShard(shard);
    this.controller.setPlan(this.plan());
    this.options.onChange();
    this.mentionTrouble();
    if (!this.stopped) this.specImport.reconcile(spec.hibernated ? undefined : spec.import, this.state().ready);
    if (spec.hibernated) return this.stopMembers();

    for (const { agent } of this.members.values()) if (!agent.wanted && !this.stopped) agent.start();
    for (const shard of this.controller.view().shards) {
      await this.removeLeavers(shard);
      await this.restartOneStale(shard);
    }
    await this.removeLastShard();
  }

  private shardsToRun(): number {
    return shardsToRun(shardWish(this.manifest.spec), this.controller.record ?? this.firstRecord);
  }

  private nameOf(shard: number, ordinal: number): string {
    return memberName(this.manifest.metadata.name, shard, ordinal);
  }

  private async ensureShard(shard: number): Promise<void> {
    const isRecorded = (this.controller.record ?? this.firstRecord)?.shards.some((each) => each.shard === shard);
    for (let ordinal = 0; ordinal < MAX_REPLICAS; ordinal++) {
      const name = this.nameOf(shard, ordinal);
      // A shard gets its record only once every volume has answered, also those kept from when it had more members.
      const mustAnswer = !isRecorded && existsSync(this.options.directory.volumeOf(name));
      if (ordinal < this.manifest.spec.replicas || mustAnswer) await this.ensureMember(name, shard);
    }
  }

  private async ensureMember(name: string, shard: number): Promise<void> {
    if (this.members.has(name)) return;
    const { directory, port, say } = this.options;
    const taken = [...this.members.values()].map(({ ports }) => ports);
    const around = { directory, say, manifest: () => this.manifest, onAvailable: () => this.door.dispatch() };
    this.members.set(name, new LocalMember(name, shard, await freeMemberPorts(port, taken), around));
  }

  private plan(): ClusterPlan {
    const members = [...this.members.values()].toSorted((a, b) => a.name.localeCompare(b.name));
    const shardCount = Math.max(...members.map(({ shard }) => shard)) + 1;
    return {
      downAfterMs: this.manifest.spec.failover.downAfterMs,
      wish: shardWish(this.manifest.spec),
      entrance: entranceOf(this.manifest.spec, { name: LOOPBACK, port: this.options.port }),
      shards: Array.from({ length: shardCount }, (_, index) => ({
        members: members
          .filter(({ shard }) => shard === index)
          .map(({ name, address, leaving }) => ({ name, address, leaving })),
      })),
    };
  }

  private async removeLeavers({ members }: ShardView): Promise<void> {
    for (const { name, removable } of members) {
      if (removable && this.members.get(name)?.leaving) await this.remove([name], 'SIGTERM');
    }
  }

  private async removeLastShard(): Promise<void> {
    const last = this.controller.view().shards.at(-1);
    if (!last?.removable || last.shard < this.shardsToRun()) return;
    await this.remove(
      last.members.map(({ name }) => name),
      'SIGINT',
    );
    this.noteChange();
  }

  private async remove(names: readonly string[], signal: 'SIGTERM' | 'SIGINT'): Promise<void> {
    await Promise.all(names.map((name) => this.member(name).agent.stop(signal)));
    for (const name of names) {
      this.members.delete(name);
      if (this.manifest.spec.storage.whenScaled === 'delete') {
        rmSync(this.options.directory.volumeOf(name), { recursive: true, force: true });
      }
      this.options.say(`${name} has left the cluster.`);
    }
    this.controller.setPlan(this.plan());
  }

  /** Replicas go first, each caught up before the next. The primary hands its role over as it stops. */
  private async restartOneStale({ shard }: ShardView): Promise<void> {
    const { ready, primary, members } = this.controller.view().shards[shard];
    const present = members.flatMap(({ name }) => this.members.get(name) ?? []);
    // The view can lag a restart by a moment; an agent that does not listen yet cannot be caught up.
    if (!ready || !present.every(({ agent }) => agent.listening)) return;
    const stale = present.filter((member) => member.stale);
    const next = stale.find(({ name }) => name !== primary) ?? stale[0];
    if (next === undefined) return;

    this.options.say(`Restarting ${next.name}.`);
    await next.agent.stop('SIGTERM');
    if (!this.stopped) next.agent.start();
  }

  private async stopMembers(): Promise<void> {
    await Promise.all([...this.members.values()].map(({ agent }) => agent.stop('SIGINT')));
  }

  private memberState({ name, role, voter, lagEntries, lagMs, status }: MemberView): MemberState {
    const { ports, agent, complaint } = this.member(name);
    const place = { host: LOOPBACK, ...ports, pid: agent.pid ?? null, dataDir: this.options.directory.volumeOf(name) };
    return { name, role, voter, lagEntries, lagMs, problem: complaint || undefined, ...ownReport(status), ...place };
  }

  private agentsWhere(test: (view: MemberView) => boolean): AgentProcess[] {
    const { shards } = this.controller.view();
    const views = shards.flatMap(({ shard, slots, draining, members }) =>
      shard === 0 || (slots.length > 0 && !draining) ? members : [],
    );
    return views.filter(test).flatMap(({ name }) => this.members.get(name)?.agent ?? []);
  }

  private member(name: string): LocalMember {
    const member = this.members.get(name);
    if (member === undefined) throw new UserError(`there is no member ${JSON.stringify(name)}`);
    return member;
  }

  private mentionTrouble(): void {
    const reports = this.reports();
    const finding = restoreFinding(reports) ?? backupTrouble(reports);
    if (finding && finding.reason !== this.lastTrouble) this.options.say(finding.message);
    this.lastTrouble = finding?.reason;
  }

  private complain({ message }: Error): void {
    if (message !== this.lastError) this.options.say(message);
    this.lastError = message;
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work, work);
    this.queue = result;
    return result;
  }
}
