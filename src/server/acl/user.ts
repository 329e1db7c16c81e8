import { createHash } from 'node:crypto';
import type { Bytes } from '../../io/bytes.ts';
import { words, type Catalog } from '../catalog.ts';
import { RuleError, Selector } from './selector.ts';

const BAD_HASH = 'The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters';

/** An ACL user. It never changes: new rules make a new one, and mark this one as replaced. */
export class User {
  isEnabled: boolean = false;
  needsNoPassword: boolean = false;
  /** SHA-256, in hex. Passwords themselves are kept nowhere. */
  readonly passwordHashes: Set<string> = new Set();
  /** The first holds the rules that were given outside parentheses. */
  selectors: Selector[];
  readonly isUnrestricted: boolean;
  isReplaced: boolean = false;
  private payloadFlag: string | undefined;

  /** Throws RuleError, whose message names the rule. */
  constructor(
    readonly name: Bytes,
    rules: readonly Bytes[],
    private readonly catalog: Catalog,
  ) {
    this.selectors = [new Selector(catalog)];
    for (const rule of joinSelectors(rules)) {
      try {
        this.apply(rule);
      } catch (error) {
        if (!(error instanceof RuleError)) throw error;
        throw new RuleError(`Error in ACL SETUSER modifier '${rule}': ${error.message}`);
      }
    }
    this.isUnrestricted = this.selectors.some((selector) => selector.allowsEverything);
  }

  accepts(password: Bytes): boolean {
    // Comparing hashes reveals nothing of the password, however long the comparison takes.
    return this.isEnabled && (this.needsNoPassword || this.passwordHashes.has(hashPassword(password)));
  }

  flags(): string[] {
    const payload = this.payloadFlag === undefined ? [] : [this.payloadFlag];
    return [this.isEnabled ? 'on' : 'off', ...(this.needsNoPassword ? ['nopass'] : []), ...payload];
  }

  /** The rules that make an equal user. */
  rules(): Bytes[] {
    const [root, ...others] = this.selectors;
    return [
      ...this.flags(),
      ...[...this.passwordHashes].map((hash) => `#${hash}`),
      ...root.rules(),
      ...others.map((selector) => `(${selector.rules().join(' ')})`),
    ];
  }

  private apply(rule: Bytes): void {
    const lower = rule.toLowerCase();
    if (rule === '') return;
    if (lower === 'on' || lower === 'off') this.isEnabled = lower === 'on';
    else if (lower === 'sanitize-payload' || lower === 'skip-sanitize-payload') this.payloadFlag = lower;
    else if (lower === 'nopass' || lower === 'resetpass') this.dropPasswords(lower === 'nopass');
    else if (lower === 'clearselectors') this.selectors.length = 1;
    else if (lower === 'reset') this.reset();
    else if ('><#!'.includes(rule[0])) this.applyPassword(rule[0], rule.slice(1));
    else if (rule.startsWith('(')) this.addSelector(rule.slice(1, -1));
    else this.selectors[0].apply(rule);
  }

  private reset(): void {
    this.isEnabled = false;
    this.payloadFlag = 'sanitize-payload';
    this.dropPasswords(false);
    this.selectors = [new Selector(this.catalog)];
  }

  private dropPasswords(needsNone: boolean): void {
    this.passwordHashes.clear();
    this.needsNoPassword = needsNone;
  }

  private applyPassword(operator: string, text: Bytes): void {
    const isHash = operator === '#' || operator === '!';
    if (isHash && !/^[0-9a-f]{64}$/.test(text)) throw new RuleError(BAD_HASH);
    const hash = isHash ? text : hashPassword(text);
    if (operator === '>' || operator === '#') {
      this.passwordHashes.add(hash);
      this.needsNoPassword = false;
    } else if (!this.passwordHashes.delete(hash)) {
      throw new RuleError('The password you are trying to remove from the user does not exist');
    }
  }

  private addSelector(rules: Bytes): void {
    const selector = new Selector(this.catalog);
    for (const rule of words(rules)) selector.apply(rule);
    this.selectors.push(selector);
  }
}

export function hashPassword(password: Bytes): string {
  return createHash('sha256').update(password, 'latin1').digest('hex');
}

/** A selector in parentheses may have been split over several arguments. */
function joinSelectors(rules: readonly Bytes[]): Bytes[] {
  const joined: Bytes[] = [];
  for (let index = 0; index < rules.length; index++) {
    const start = index;
    if (rules[start].startsWith('(')) {
      while (index < rules.length && !rules[index].endsWith(')')) index++;
      if (index === rules.length) {
        throw new RuleError(`Unmatched parenthesis in acl selector starting at '${rules[start]}'.`);
      }
    }
    joined.push(rules.slice(start, index + 1).join(' '));
  }
  return joined;
}
