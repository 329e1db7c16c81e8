import { matchesGlob } from '../../commands/glob.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Catalog, Row } from '../catalog.ts';

export const CATEGORIES: readonly string[] = (
  'keyspace read write set sortedset list hash string bitmap hyperloglog geo stream pubsub admin fast slow blocking ' +
  'dangerous connection transaction scripting'
).split(' ');

/** Rules are kept and listed with spaces between, so none can hold one. */
export const SEPARATOR: RegExp = /[ \t-\r\0]/;

/** An ACL rule that cannot be applied. The message says why. */
export class RuleError extends Error {}

export interface KeyAccess {
  readonly read: boolean;
  readonly write: boolean;
}

const UNKNOWN_NAME = 'Unknown command or category name in ACL';

const ALIASES: ReadonlyMap<string, string> = new Map([
  ['allkeys', '~*'],
  ['allchannels', '&*'],
  ['allcommands', '+@all'],
  ['nocommands', '-@all'],
]);

/** One set of permissions. A request is allowed if a single selector allows its command, keys and channels. */
export class Selector {
  private readonly keyPatterns: Map<Bytes, KeyAccess> = new Map();
  private readonly channelPatterns: Set<Bytes> = new Set();
  /** They start from all commands or none, and the last that matches decides. */
  private commandRules: Bytes[] = ['-@all'];
  private readonly verdicts: Map<Row, boolean> = new Map();

  constructor(private readonly catalog: Catalog) {}

  get allowsAllKeys(): boolean {
    const access = this.keyPatterns.get('*');
    return access !== undefined && access.read && access.write;
  }

  get readsAllKeys(): boolean {
    return this.keyPatterns.get('*')?.read === true;
  }

  get allowsAllChannels(): boolean {
    return this.channelPatterns.has('*');
  }

  get allowsEverything(): boolean {
    return this.allowsAllKeys && this.allowsAllChannels && this.describeCommands() === '+@all';
  }

  /** Throws RuleError. */
  apply(given: Bytes): void {
    const rule = ALIASES.get(given.toLowerCase()) ?? given;
    const lower = rule.toLowerCase();
    if (SEPARATOR.test(rule)) throw new RuleError('Syntax error');
    if (lower === 'resetkeys') this.keyPatterns.clear();
    else if (lower === 'resetchannels') this.channelPatterns.clear();
    else if (rule[0] === '~' || rule[0] === '%') this.addKeyPattern(rule);
    else if (rule[0] === '&') this.addChannelPattern(rule.slice(1));
    else if (rule[0] === '+' || rule[0] === '-') this.addCommandRule(lower);
    else throw new RuleError('Syntax error');
  }

  allowsCommand(row: Row, args: readonly Bytes[]): boolean {
    let verdict = this.verdicts.get(row);
    if (verdict === undefined) {
      verdict = this.commandRules[this.decidingRule(row)][0] === '+';
      this.verdicts.set(row, verdict);
    }
    if (verdict || args.length < 2) return verdict;
    return this.commandRules.indexOf(`+${row.name}|${args[1].toLowerCase()}`) > this.decidingRule(row);
  }

  allowsKey(key: Bytes, needed: KeyAccess): boolean {
    for (const [pattern, { read, write }] of this.keyPatterns) {
      const suffices = (read || !needed.read) && (write || !needed.write);
      if (suffices && (pattern === '*' || matchesGlob(pattern, key))) return true;
    }
    return false;
  }

  /** A pattern subscription must be allowed to the letter: a glob cannot tell what another glob matches. */
  allowsChannel(channel: Bytes, isPattern: boolean): boolean {
    if (this.allowsAllChannels) return true;
    return [...this.channelPatterns].some((pattern) =>
      isPattern ? pattern === channel : matchesGlob(pattern, channel),
    );
  }

  describeCommands(): Bytes {
    return this.commandRules.join(' ');
  }

  describeKeys(): Bytes[] {
    return [...this.keyPatterns].map(([pattern, { read, write }]) => {
      return read && write ? `~${pattern}` : `%${read ? 'R' : 'W'}~${pattern}`;
    });
  }

  describeChannels(): Bytes[] {
    return [...this.channelPatterns].map((pattern) => `&${pattern}`);
  }

  /** The rules that make an equal selector. */
  rules(): Bytes[] {
    const reset = this.allowsAllChannels ? [] : ['resetchannels'];
    return [...this.describeKeys(), ...reset, ...this.describeChannels(), ...this.commandRules];
  }

  private decidingRule(row: Row): number {
    return this.commandRules.findLastIndex((rule) => covers(rule.slice(1), row));
  }

  private addKeyPattern(rule: Bytes): void {
    if (rule === '~*') this.keyPatterns.clear();
    if (this.allowsAllKeys) throw redundantPattern('allkeys', 'patterns', 'resetkeys');
    const match = /^(?:%([rw]+))?~([^]*)$/i.exec(rule);
    if (!match) throw new RuleError('Syntax error');
    const [, letters = 'rw', pattern] = match;
    const before = this.keyPatterns.get(pattern);
    this.keyPatterns.set(pattern, {
      read: /r/i.test(letters) || before?.read === true,
      write: /w/i.test(letters) || before?.write === true,
    });
    // No pattern may follow one that allows everything, and the rules must read back.
    if (this.allowsAllKeys && this.keyPatterns.size > 1) this.addKeyPattern('~*');
  }

  private addChannelPattern(pattern: Bytes): void {
    if (pattern === '*') this.channelPatterns.clear();
    if (this.allowsAllChannels) throw redundantPattern('allchannels', 'channels', 'resetchannels');
    this.channelPatterns.add(pattern);
  }

  private addCommandRule(rule: Bytes): void {
    const target = rule.slice(1);
    if (target.startsWith('@')) {
      if (target !== '@all' && !CATEGORIES.includes(target.slice(1))) throw new RuleError(UNKNOWN_NAME);
    } else if (!this.catalog.named(target)) {
      this.checkFirstArgumentRule(rule);
    }
    const isSuperseded = (earlier: Bytes): boolean =>
      target === '@all' || earlier.slice(1) === target || earlier.startsWith(`${target}|`, 1);
    this.commandRules = [...this.commandRules.filter((earlier) => !isSuperseded(earlier)), rule];
    this.verdicts.clear();
  }

  /** `+select|0` allows a command that has no subcommands with just that first argument. */
  private checkFirstArgumentRule(rule: Bytes): void {
    const bar = rule.lastIndexOf('|');
    const row = rule[0] === '+' && bar > 0 ? this.catalog.named(rule.slice(1, bar)) : undefined;
    if (!row) throw new RuleError(UNKNOWN_NAME);
    if (row.name.includes('|')) throw new RuleError('Allowing first-arg of a subcommand is not supported');
    if (bar === rule.length - 1) throw new RuleError('Syntax error');
    if (row.subcommands.size > 0) throw new RuleError(UNKNOWN_NAME);
  }
}

function covers(target: Bytes, row: Row): boolean {
  if (target.startsWith('@')) return target === '@all' || row.categories.has(target.slice(1));
  return row.name === target || row.name.startsWith(`${target}|`);
}

function redundantPattern(flag: string, things: string, reset: string): RuleError {
  return new RuleError(
    `Adding a pattern after the * pattern (or the '${flag}' flag) is not valid and does not have any effect. ` +
      `Try '${reset}' to start with an empty list of ${things}`,
  );
}
