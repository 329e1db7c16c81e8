import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { LIBRARIES_KEY } from '../../commands/functions.ts';
import { MAX_SCRIPTS_KEPT_BY_EVAL, SCRIPTS_KEY } from '../../commands/scripts.ts';
import type { Bytes } from '../../io/bytes.ts';
import { type Database, Kind } from '../../keyspace/database.ts';
import { ReplyError } from '../../resp/reply.ts';
import { sha1 } from '../../scripting/libraries/redis.ts';
import type { Scripting } from '../../scripting/scripting.ts';
import { USERS_KEY } from '../../server/acl/users.ts';
import { CONFIG_KEY } from '../../server/config.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { question, type Topic } from '../line.ts';
import type { Shard } from '../shard.ts';
import { MAX_SPANNING_BYTES } from '../transactions/protocol.ts';

/** The shard whose users, settings, scripts and functions all others copy. It is never removed. */
export const HOME_SHARD = 0;

const TEXTS: readonly Bytes[] = [USERS_KEY, CONFIG_KEY];
/** An element never changes while the header stays the same. */
const TABLES: readonly Bytes[] = [SCRIPTS_KEY, LIBRARIES_KEY];

/** Set in a shard's system space by its first copy. */
const COPIED_KEY: Bytes = 'settings-copied';
export const SHARED_KEYS: readonly Bytes[] = [...TEXTS, ...TABLES];

const outlineSchema = z.object({ header: z.string(), names: z.array(z.string()) }).nullable();
const additionSchema = z
  .object({ header: z.string(), elements: z.array(z.tuple([z.string(), z.string()])) })
  .nullable();
const copySchema = z.object({ texts: z.array(z.string().nullable()), tables: z.array(additionSchema) });
type Outline = z.infer<typeof outlineSchema>;
type Copy = z.infer<typeof copySchema>;

/** To the home shard: what the tables hold here. It answers with the texts, and what the tables lack. */
const PULL = question('settings-pull', z.array(outlineSchema).length(TABLES.length), copySchema.nullable());
/** Answered once the receiver has pulled. */
const CATCH_UP = question('settings-catch-up', z.null(), z.boolean());
const SCRIPT: Topic<Bytes> = { name: 'script', request: z.string() };

/** Keeps what Redis has once for a server the same on every shard, one that is added later included. */
export class SharedSettings {
  private isStale: boolean = true;
  private pulling: Promise<boolean> = Promise.resolve(true);
  private wasCopied: boolean = false;
  private hasNews: boolean = false;

  constructor(
    private readonly shard: Shard,
    private readonly scripting: Scripting,
  ) {
    const { mesh, ledger } = shard;
    mesh.serve(PULL, (outlines) => this.describe(outlines));
    mesh.serve(CATCH_UP, () => this.catchUp());
    mesh.serve(SCRIPT, (source) => this.store(source));
    mesh.listen((other) => other === HOME_SHARD && void this.catchUp());
    ledger.member.listen({ onChange: () => (this.isStale ||= ledger.member.role !== 'primary') });
    ledger.keyspace.listen({ changed: (space, key) => space === SYSTEM_SPACE && this.onChanged(key) });
  }

  /** False on a new shard that does not know yet which users there are, or whether a password is needed. */
  get areKnown(): boolean {
    return (this.wasCopied ||=
      this.isHome || this.shard.ledger.keyspace.keys.get(SYSTEM_SPACE, COPIED_KEY) !== undefined);
  }

  /** Resolves once every shard that can be reached has what the home shard has now. The others pull when they are back. */
  async spread(): Promise<void> {
    await Promise.all([this.catchUp(), ...this.shard.mesh.others().map((line) => line.ask(CATCH_UP, null))]);
  }

  /** Gives all shards a script that EVAL is about to run, ahead of any EVALSHA that this member sends them. */
  share(source: Bytes): void {
    const { ledger, mesh } = this.shard;
    if (!ledger.isWritable || source.length > MAX_SPANNING_BYTES) return;
    const sha = sha1(source);
    const scripts = ledger.system.collection(SCRIPTS_KEY, Kind.hash);
    if (scripts && (scripts.size >= MAX_SCRIPTS_KEPT_BY_EVAL || scripts.get(sha) !== undefined)) return;
    if (!this.compiles(sha, source)) return;
    void this.store(source);
    for (const line of mesh.others()) line.tell(SCRIPT, source);
  }

  tick(): void {
    const { ledger, mesh, holdings } = this.shard;
    if (ledger.member.role !== 'primary' || holdings.isAlone) return;
    if (this.isStale) void this.catchUp();
    // The member that took the command spreads it too, but it may fail first.
    if (this.hasNews) for (const line of mesh.others()) line.tell(CATCH_UP, null);
    this.hasNews = false;
  }

  private get isHome(): boolean {
    return this.shard.directory.self === HOME_SHARD;
  }

  private onChanged(key: Bytes): void {
    if (!this.isHome) return;
    const isFlush = key === SCRIPTS_KEY && !this.shard.ledger.keyspace.keys.get(SYSTEM_SPACE, key);
    this.hasNews ||= isFlush || key === LIBRARIES_KEY || TEXTS.includes(key);
  }

  private compiles(sha: Bytes, source: Bytes): boolean {
    const { scripts } = this.scripting;
    try {
      return Boolean(scripts.get(sha) ?? scripts.compile(sha, source));
    } catch (error) {
      if (error instanceof ReplyError) return false;
      throw error;
    }
  }

  private async store(source: Bytes): Promise<void> {
    const { ledger } = this.shard;
    while (ledger.isHeld) await ledger.pause();
    if (!ledger.isWritable) return;
    ledger.write((system) => {
      const scripts = system.collection(SCRIPTS_KEY, Kind.hash) ?? system.create(SCRIPTS_KEY, Kind.hash, randomUUID());
      const sha = sha1(source);
      if (scripts.get(sha) === undefined) scripts.set(sha, source);
    });
  }

  /** One pull at a time, so that an older copy never lands on a newer. */
  private catchUp(): Promise<boolean> {
    this.isStale = false;
    this.pulling = this.pulling.then(async () => {
      const isDone = this.isHome || (await this.pull());
      this.isStale ||= !isDone;
      return isDone;
    });
    return this.pulling;
  }

  private async pull(): Promise<boolean> {
    const { ledger, mesh } = this.shard;
    if (ledger.member.role !== 'primary') return false;
    const copy = await mesh.lineTo(HOME_SHARD)?.ask(
      PULL,
      TABLES.map((key) => outline(ledger.system, key)),
    );
    while (ledger.isHeld) await ledger.pause();
    if (!copy || !ledger.isWritable) return false;
    ledger.write((system) => adopt(system, copy));
    return ledger.committed();
  }

  private async describe(outlines: readonly Outline[]): Promise<Copy | null> {
    const { ledger } = this.shard;
    if (!(await ledger.confirmed())) return null;
    const texts = TEXTS.map((key) => ledger.system.getString(key) ?? null);
    const tables = TABLES.map((key, index) => {
      const table = ledger.system.collection(key, Kind.hash);
      if (!table) return null;
      const known = new Set(outlines[index]?.header === table.header ? outlines[index].names : []);
      const lacking = [...table.ascend(0, table.size)].filter((element) => !known.has(element.key));
      return { header: table.header, elements: lacking.map(({ key: name, value }): [Bytes, Bytes] => [name, value]) };
    });
    return (await ledger.committed()) ? { texts, tables } : null;
  }
}

function outline(system: Database, key: Bytes): Outline {
  const table = system.collection(key, Kind.hash);
  return table
    ? { header: table.header, names: Array.from(table.ascend(0, table.size), (element) => element.key) }
    : null;
}

function adopt(system: Database, { texts, tables }: Copy): void {
  if (!system.lookup(COPIED_KEY)) system.setString(COPIED_KEY, '', 0);
  for (const [index, key] of TEXTS.entries()) {
    const text = texts[index];
    if (text === null) system.delete(key);
    else if (text !== system.getString(key)) system.setString(key, text, 0);
  }
  for (const [index, key] of TABLES.entries()) {
    const addition = tables[index];
    if (system.lookup(key)?.body !== addition?.header) system.delete(key);
    if (!addition) continue;
    const table = system.collection(key, Kind.hash) ?? system.create(key, Kind.hash, addition.header);
    for (const [name, value] of addition.elements) table.set(name, value);
  }
}
