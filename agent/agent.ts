import { randomUUID } from 'node:crypto';
import type { RequestListener } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Entry } from '../src/binlog/entry.ts';
import { systemClock } from '../src/io/clock.ts';
import { lockDirectory } from '../src/io/directory-lock.ts';
import { type Disk, isDamage } from '../src/io/disk.ts';
import { NodeDisk } from '../src/io/node-disk.ts';
import { Keyspace } from '../src/keyspace/keyspace.ts';
import { ByteStream } from '../src/peer/byte-stream.ts';
import type { PeerIdentity } from '../src/peer/credentials.ts';
import type { MemberDetails } from '../src/peer/details.ts';
import { connectPeer } from '../src/peer/dial.ts';
import { peerNetwork } from '../src/peer/network.ts';
import { PeerPort, type PeerPortOptions } from '../src/peer/peer-port.ts';
import { Member } from '../src/replication/member.ts';
import type { QuarantineOptions } from '../src/replication/quarantine.ts';
import { Server } from '../src/server/server.ts';
import { DictionaryTeacher } from '../src/sharding/dictionary-teacher.ts';
import { Directory } from '../src/sharding/directory.ts';
import { keepMap } from '../src/sharding/map-file.ts';
import { Sharding } from '../src/sharding/sharding.ts';
import { VERSION } from '../src/spec/version.ts';
import { Backups } from './backups.ts';
import { memberChannels } from './channels.ts';
import { followRole } from './follow-role.ts';
import { Listeners } from './listeners.ts';
import { type Logger, rareWarning } from './log.ts';
import { memoryLimitBytes } from './memory.ts';
import { FsyncDurations } from './metrics/fsyncs.ts';
import type { Facts } from './metrics/metrics.ts';
import type { AgentOptions } from './options.ts';
import { waitInQuarantine } from './quarantine.ts';
import { rescueEntries } from './rescue.ts';
import { Resharding } from './resharding.ts';
import { Roster } from './roster.ts';
import { Secrets } from './secrets.ts';
import { Sentinel } from './sentinel/sentinel.ts';
import { type LiveSettings, loadSettings, logFileBytes, replicationSettings, storeOptions } from './settings.ts';
import { countKeys, openVolume, type Volume } from './volume.ts';

/** One member, with everything between it and the world: files, ports, peers and metrics. */
export class Agent {
  /** It waits to replace damaged files, and has nothing to finish if it must stop. */
  isQuarantined: boolean = false;
  private readonly self: PeerIdentity;
  private readonly secrets: Secrets;
  private readonly settings: LiveSettings;
  private readonly listeners: Listeners;
  private readonly directory: Directory;
  private readonly fsyncs: FsyncDurations = new FsyncDurations();
  private app: Promise<RequestListener> | undefined;
  private readonly roster: Roster;
  private readonly sentinel: Sentinel;
  private readonly memoryLimitBytes: number;
  private readonly startedAt: string = new Date().toISOString();
  private readonly counts: { peersRefused: number; rescuedEntries: number } = { peersRefused: 0, rescuedEntries: 0 };
  private readonly noteRefusal: PeerPortOptions['onRefused'];
  private unlock!: () => void;
  private volume!: Volume;
  private keyspace!: Keyspace;
  private member!: Member;
  private server!: Server;
  private sharding!: Sharding;
  private resharding!: Resharding;
  private teacher!: DictionaryTeacher;
  private backups!: Backups;

  /** Reads the files that the options name, and touches nothing. `fail` is told when the process must end. */
  constructor(
    private readonly options: AgentOptions,
    private readonly log: Logger,
    private readonly fail: (error: Error) => void,
  ) {
    const { cluster, shard, name } = options;
    this.settings = loadSettings(options.settingsFile, log);
    this.settings.follow(({ logLevel }) => (log.level = logLevel));
    this.secrets = new Secrets(options, log);
    this.self = { cluster, name, credentials: () => this.secrets.credentials() };
    this.memoryLimitBytes = memoryLimitBytes(options.memoryLimit);
    this.listeners = new Listeners(options.bind, this.secrets.clientCertificate, log);
    const warnOfRefusal = rareWarning(log, 'refused a peer');
    this.noteRefusal = (from, reason): void => {
      this.counts.peersRefused++;
      warnOfRefusal({ from, reason });
    };
    this.directory = new Directory(shard);
    this.roster = new Roster(this.self, () => (options.follow ? undefined : this.member.assignment));
    this.sentinel = new Sentinel({
      cluster,
      name,
      topology: () => this.roster.topology(),
      passwords: () => this.secrets.passwords?.current ?? [],
      switchover: () => this.member.requestSwitchover(),
    });
  }

  async start(): Promise<void> {
    const disk = new NodeDisk(this.options.data);
    this.unlock = lockDirectory(this.options.data);
    keepMap(this.directory, disk, (err) => this.log.warn({ err }, 'could not keep the shard map on disk'));
    await this.openMember(disk).catch((error: unknown) => this.heal(disk, error));
    this.server = this.createServer();
    this.sharding = new Sharding(this.server, this.directory, peerNetwork(this.self, 'shards'));
    const { self, member, server, sharding, volume, settings, log } = this;
    const parts = { self, member, server, sharding, volume, settings, log };
    this.resharding = new Resharding(parts);
    this.teacher = new DictionaryTeacher({
      ledger: this.sharding.ledger,
      store: this.volume.store,
      clock: systemClock,
      note: (level, message) => parts.log[level](message),
    });
    this.backups = new Backups(parts, this.memoryLimitBytes);
    this.settings.follow((settings) => {
      this.member.configure(replicationSettings(settings));
      this.volume.log.fileBytes = logFileBytes(settings);
    });
    this.secrets.followLogins((logins) => this.server.setCredentials(logins));
    followRole(parts, this.roster, this.sentinel);

    await this.listenForPeers();
    await this.listenForClients();
    this.log.info({ version: VERSION, data: this.options.data, last: this.volume.log.last }, 'started');
  }

  async stop({ handOver }: { handOver: boolean }): Promise<void> {
    if (handOver) await this.member.handOver();
    if (handOver && this.member.role !== 'primary' && this.member.primary) await this.server.drain.part();
    await this.backups.flush();
    this.listeners.closeClientPorts();
    await this.server.close();
    this.resharding.mover.stop();
    this.teacher.stop();
    this.sharding.stop();
    this.sentinel.close();
    await this.member.close();
    await this.volume.close();
    this.unlock();
  }

  private async openMember(disk: Disk): Promise<void> {
    const settings = this.settings.current;
    this.volume = await openVolume(disk, storeOptions(settings, this.memoryLimitBytes), settings.keyPrefixes);
    const { log, store } = this.volume;
    this.keyspace = new Keyspace(store);
    try {
      this.member = await Member.open({ ...this.memberOptions(disk), log, store, machine: this.keyspace });
    } catch (error) {
      await this.volume.close();
      throw error;
    }
  }

  private async heal(disk: Disk, error: unknown): Promise<void> {
    if (!isDamage(error)) throw error;
    const { listeners, self, options } = this;
    const port = { listeners, self, port: options.httpPort, onRefused: this.noteRefusal };
    this.isQuarantined = true;
    await waitInQuarantine(error, this.memberOptions(disk), port);
    this.isQuarantined = false;
    await this.openMember(disk);
  }

  private memberOptions(disk: Disk): QuarantineOptions {
    const { cluster, shard, name, follow } = this.options;
    return {
      ...{ cluster, shard, name, disk },
      freshId: randomUUID(),
      clock: systemClock,
      network: peerNetwork(this.self, 'replication'),
      seeds: follow === undefined ? [] : [follow],
      settings: replicationSettings(this.settings.current),
      hooks: {
        note: (level, message) => this.log[level](message),
        fail: this.fail,
        rescue: (entries) => this.rescue(disk, entries),
        mapped: (map) => this.directory.learnMap(map),
        ordered: (move) => this.backups.restorer.isUnfinished || this.resharding.mover.order(move),
        details: () => ({ ...this.details(), ...this.resharding.details(), ...this.backups.details() }),
        synced: (durationMs) => this.fsyncs.note(durationMs),
      },
    };
  }

  private createServer(): Server {
    return new Server({
      keyspace: this.keyspace,
      member: this.member,
      logger: this.log,
      dialPrimary: () => this.dialPrimary(),
      isFollower: this.options.follow !== undefined,
      surroundings: {
        version: VERSION,
        port: this.options.port,
        locate: (name) => this.roster.locate(name),
        facts: () => ({
          cluster: this.options.cluster,
          shard: this.options.shard,
          store_bytes: this.volume.store.stats().usedBytes,
          log_bytes: this.volume.log.bytes,
        }),
      },
    });
  }

  private async dialPrimary(): Promise<Duplex> {
    const { primary } = this.member;
    if (primary === undefined) throw new Error('there is no primary');
    return connectPeer(this.self, primary.address, 'forward', (socket) => new ByteStream(socket));
  }

  private async listenForPeers(): Promise<void> {
    const port = new PeerPort({
      self: this.self,
      // Other followers hold the same token as a follower, so it takes orders from nobody.
      channels: this.options.follow
        ? {}
        : memberChannels(
            this.member,
            this.volume.store,
            this.server,
            this.sharding.mesh,
            this.resharding.mover,
            this.backups,
          ),
      http: async (request, response) => (await (this.app ??= this.loadApp()))(request, response),
      onRefused: this.noteRefusal,
    });
    await this.listeners.listen(this.options.httpPort, (socket) => port.accept(socket));
  }

  /** Express and prom-client are a quarter of the time that an agent takes to load, so rejoining does not wait for them. */
  private async loadApp(): Promise<RequestListener> {
    const { createApp } = await import('./http.ts');
    return createApp({
      self: this.options,
      status: () => this.member.status(),
      facts: () => this.facts(),
      tokens: () => this.secrets.tokens.current,
      onError: (error) => this.log.error({ err: error }, 'an HTTP request failed'),
    });
  }

  private async listenForClients(): Promise<void> {
    const { listeners, options, server, sentinel } = this;
    await listeners.listenForClients(options.readPort, (socket) => server.accept(socket, 'read'));
    if (options.follow === undefined) {
      await listeners.listenForClients(options.port, (socket) => server.accept(socket, 'store'));
      await listeners.listenForClients(options.clusterPort, (socket) => server.accept(socket, 'cluster'));
      await listeners.listenForClients(options.sentinelPort, (socket) => sentinel.accept(socket));
    }
    listeners.takeFromParent((socket) => server.accept(socket, 'store'));
  }

  private async rescue(disk: Disk, entries: Iterable<Entry>): Promise<void> {
    const rescued = await rescueEntries(disk, entries);
    if (rescued === undefined) return;
    this.counts.rescuedEntries += rescued.entries;
    this.log.warn(rescued, 'saved writes that the new primary never got; `redis-cli --pipe` can replay the file');
  }

  private details(): MemberDetails {
    const { advertise, port, readPort, clusterPort, sentinelPort, httpPort } = this.options;
    const ports = { port, readPort, clusterPort, sentinelPort, httpPort };
    return { version: VERSION, startedAt: this.startedAt, host: advertise, ...ports, keys: this.keys()?.all };
  }

  private keys(): ReturnType<typeof countKeys> | undefined {
    return this.member?.readable ? countKeys(this.volume.store) : undefined;
  }

  private facts(): Facts {
    const { server, secrets } = this;
    const { disk, log, store } = this.volume;
    return {
      status: this.member.status(),
      fsyncs: this.fsyncs.distribution(),
      storage: {
        store: store.stats(),
        keyspace: this.keyspace.stats,
        space: disk.space(),
        keys: this.keys(),
        congested: store.congested,
        logBytes: log.bytes,
        logRetentionBytes: replicationSettings(this.settings.current).logRetentionBytes,
      },
      clients: {
        stats: server.stats,
        connected: server.connectedClients,
        blocked: server.blockedClients,
        commands: [...server.commandStats()],
      },
      transactions: this.sharding.transactions,
      moves: { report: this.resharding.details().moves, totals: this.resharding.mover.totals },
      backups: this.backups.facts(),
      process: {
        ...this.counts,
        memoryLimitBytes: this.memoryLimitBytes,
        certificateExpiriesMs: {
          client: secrets.clientCertificate?.current.expiresAtMs,
          peer: secrets.peerCertificate?.current.expiresAtMs,
        },
      },
    };
  }
}
