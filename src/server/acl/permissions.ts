import { specIndexes } from '../../commands/key-positions.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Row } from '../catalog.ts';
import type { Selector } from './selector.ts';
import type { User } from './user.ts';

export interface Denial {
  readonly reason: 'command' | 'key' | 'channel' | 'auth';
  /** The command, key or channel that was refused. */
  readonly object: Bytes;
}

export interface KeyUse {
  readonly index: number;
  /** Those of the key's specification. */
  readonly flags: string;
}

/** Why `user` may not make this request, if they may not. Its arity must fit. */
export function findDenial(user: User, row: Row, args: readonly Bytes[]): Denial | undefined {
  if (user.isUnrestricted || row.flags.has('no_auth')) return undefined;
  const denials = user.selectors.map((selector) => denialBy(selector, row, args));
  if (denials.includes(undefined)) return undefined;
  // A selector that allows the command says more about what is wrong.
  return denials.find((denial) => denial?.reason !== 'command') ?? denials[0];
}

export function describeDenial({ reason, object }: Denial): Bytes {
  return reason === 'command'
    ? `this user has no permissions to run the '${object}' command`
    : `this user has no permissions to access one of the ${reason}s used as arguments`;
}

/** A request's keys, with what it does to each. */
export function keyUses({ command }: Row, args: readonly Bytes[]): KeyUse[] {
  const specs = (command.keys ?? []).filter((spec) => !spec.flags.includes('not_key'));
  if (command.findKeys) {
    const flagsAt = (order: number): string => specs.at(order === 0 ? 0 : -1)?.flags ?? 'RW access update';
    return command.findKeys(args).map((index, order) => ({ index, flags: flagsAt(order) }));
  }
  return specs.flatMap((spec) => {
    const flags = spec.flags.includes('variable_flags') ? actualFlags(command.name, args, spec.flags) : spec.flags;
    return (specIndexes(spec, args) ?? []).map((index) => ({ index, flags }));
  });
}

function actualFlags(name: string, args: readonly Bytes[], declared: string): string {
  const hasOption = (from: number, pattern: RegExp): boolean => args.slice(from).some((word) => pattern.test(word));
  if (name === 'set') return hasOption(3, /^get$/i) ? 'RW access update' : 'OW update';
  if (name === 'bitfield') return hasOption(2, /^(set|incrby)$/i) ? 'RW access update' : 'RO access';
  return declared;
}

function denialBy(selector: Selector, row: Row, args: readonly Bytes[]): Denial | undefined {
  if (!selector.allowsCommand(row, args)) return { reason: 'command', object: row.name };

  if (!selector.allowsAllKeys) {
    for (const { index, flags } of keyUses(row, args)) {
      const needed = { read: flags.includes('access'), write: /insert|update|delete/.test(flags) };
      if (!selector.allowsKey(args[index], needed)) return { reason: 'key', object: args[index] };
    }
  }

  const channel = channelsOf(row, args).find((name) => !selector.allowsChannel(name, row.name === 'psubscribe'));
  return channel === undefined ? undefined : { reason: 'channel', object: channel };
}

function channelsOf(row: Row, args: readonly Bytes[]): readonly Bytes[] {
  if (/^s?publish$/.test(row.name)) return args.slice(1, 2);
  return /^[ps]?subscribe$/.test(row.name) ? args.slice(1) : [];
}
