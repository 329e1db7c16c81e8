import { commandError } from '../../commands/errors.ts';
import { fromText, toText, type Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import type { Catalog } from '../catalog.ts';
import { RuleError, SEPARATOR } from './selector.ts';
import { hashPassword, User } from './user.ts';

export const DEFAULT_USER: Bytes = 'default';
/** The key of the system space that holds, as JSON, the rules of each user made with ACL SETUSER. */
export const USERS_KEY: Bytes = 'acl';
const MAX_USERS = 1000;

const DEFAULT_RULES: readonly Bytes[] = ['on', 'nopass', '~*', '&*', '+@all'];

/** What the cluster's Secrets say. It is never logged, and holds whatever has been set at run time. */
export interface Credentials {
  /** All that are valid for the default user now: during a rotation, the old and the new. */
  readonly passwords: readonly string[];
  /** Rules as ACL SETUSER takes them, with spaces between. */
  readonly users: ReadonlyMap<string, string>;
}

/** The ACL users: those set at run time, which replicate, under those that come from files. */
export class Users {
  private users: ReadonlyMap<Bytes, User>;
  private stored: ReadonlyMap<Bytes, readonly Bytes[]> = new Map();
  private storedText: Bytes | undefined;
  private declared: ReadonlyMap<Bytes, readonly Bytes[]> = new Map();
  private declaredHashes: readonly string[] = [];

  constructor(
    private readonly catalog: Catalog,
    private readonly onChange: () => void,
  ) {
    this.users = this.build();
  }

  get(name: Bytes): User | undefined {
    return this.users.get(name);
  }

  all(): User[] {
    return [...this.users.keys()].toSorted().flatMap((name) => this.users.get(name) ?? []);
  }

  /** The user of a client that has not authenticated, if it need not. */
  get implicit(): User | undefined {
    const user = this.users.get(DEFAULT_USER);
    return user?.isEnabled && user.needsNoPassword ? user : undefined;
  }

  /** Throws, and changes nothing, if a user's rules are wrong. */
  declare({ passwords, users }: Credentials): void {
    const declared = new Map<Bytes, Bytes[]>();
    for (const [name, rules] of users) {
      try {
        declared.set(fromText(name), new User(fromText(name), fromText(rules).split(SEPARATOR), this.catalog).rules());
      } catch (error) {
        if (!(error instanceof RuleError)) throw error;
        const reason = toText(error.message).replace(/'[<>].*':/, "'(a password)':");
        throw new Error(`the rules of user ${JSON.stringify(name)} are not valid: ${reason}`);
      }
    }
    this.declared = declared;
    this.declaredHashes = passwords.map((password) => hashPassword(fromText(password)));
    this.rebuild();
  }

  /** Takes up what the system space holds now. */
  load(system: Database): void {
    const text = system.getString(USERS_KEY);
    if (text === this.storedText) return;
    this.storedText = text;
    this.stored = new Map(JSON.parse(text ?? '[]') as [Bytes, Bytes[]][]);
    this.rebuild();
  }

  /** Adds rules to a user, who is created if need be. Throws ReplyError. */
  update(system: Database, name: Bytes, rules: readonly Bytes[]): void {
    this.refuseDeclared(name);
    if (SEPARATOR.test(name)) throw commandError("Usernames can't contain spaces or null characters");
    if (!this.stored.has(name) && this.stored.size >= MAX_USERS) {
      throw commandError(`there cannot be more than ${MAX_USERS} users`);
    }
    const before = this.stored.get(name) ?? (name === DEFAULT_USER ? DEFAULT_RULES : []);
    try {
      const user = new User(name, [...before, ...rules], this.catalog);
      this.store(system, new Map(this.stored).set(name, user.rules()));
    } catch (error) {
      throw error instanceof RuleError ? commandError(error.message) : error;
    }
  }

  /** Returns how many of them existed. Throws ReplyError. */
  remove(system: Database, names: readonly Bytes[]): number {
    if (names.includes(DEFAULT_USER)) throw commandError("The 'default' user cannot be removed");
    for (const name of names) this.refuseDeclared(name);
    const remaining = new Map(this.stored);
    const count = names.filter((name) => remaining.delete(name)).length;
    if (count > 0) this.store(system, remaining);
    return count;
  }

  private refuseDeclared(name: Bytes): void {
    if (this.declared.has(name)) throw commandError(`user '${name}' is declared in the VeloCluster: change it there`);
  }

  private store(system: Database, users: ReadonlyMap<Bytes, readonly Bytes[]>): void {
    system.setString(USERS_KEY, JSON.stringify([...users]), 0);
    this.load(system);
  }

  private rebuild(): void {
    for (const user of this.users.values()) user.isReplaced = true;
    this.users = this.build();
    this.onChange();
  }

  private build(): Map<Bytes, User> {
    const rules = new Map([[DEFAULT_USER, DEFAULT_RULES], ...this.stored, ...this.declared]);
    const passwords = this.declaredHashes.map((hash) => `#${hash}`);
    rules.set(DEFAULT_USER, [...(rules.get(DEFAULT_USER) ?? []), ...passwords]);
    return new Map([...rules].map(([name, own]) => [name, new User(name, own, this.catalog)]));
  }
}
