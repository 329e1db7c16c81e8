import { commandError } from '../../commands/errors.ts';
import { ReplyError } from '../../resp/reply.ts';
import { DISK_FULL } from '../../server/runner.ts';
import { MAX_SPANNING_BYTES } from '../transactions/protocol.ts';
import type { Failure } from '../transactions/transactions.ts';

export const UNREACHABLE: ReplyError = new ReplyError(
  'TRYAGAIN A shard that the command needs cannot be reached, so the command was not run.',
);
export const HELD: ReplyError = new ReplyError(
  'TRYAGAIN A key is held by a transaction that waits for another shard, so the command was not run.',
);
export const UNDECLARED: ReplyError = commandError(
  'the script touched a key of another shard that it did not declare: pass it in KEYS, or keep the keys together with a {hash tag} or spec.keyPrefixes',
);
export const UNDECLARED_HELD: ReplyError = new ReplyError(
  'TRYAGAIN The script touched a key that it did not declare, and that a transaction holds: pass it in KEYS, so that the script waits for it.',
);
export const NOT_IMPORTABLE: ReplyError = commandError(
  'the source ran it on keys of different shards, which an import cannot follow: import into one shard, then raise spec.shards',
);
export const NOT_FOLLOWED: ReplyError = commandError(
  'the key is on another shard than the one that this member follows',
);

export function mustStandAlone(name: string): ReplyError {
  return commandError(
    `with several shards, ${name.replace('|', ' ').toUpperCase()} cannot be part of a script or a transaction: send it by itself`,
  );
}

export const FAILURES: Readonly<Record<Exclude<Failure, 'unknown'>, ReplyError>> = {
  unavailable: UNREACHABLE,
  undeclared: UNDECLARED,
  full: DISK_FULL,
  unreadable: commandError('a value is damaged on the shard that holds it: see `velo status`'),
  tooLarge: commandError(
    `a command may carry at most ${MAX_SPANNING_BYTES} bytes between shards: keep these keys on one shard with a {hash tag}`,
  ),
};
