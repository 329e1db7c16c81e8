import type { Bytes } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';

export const SYNTAX_ERROR: ReplyError = new ReplyError('ERR syntax error');
export const NOT_AN_INTEGER: ReplyError = new ReplyError('ERR value is not an integer or out of range');
export const NOT_A_FLOAT: ReplyError = new ReplyError('ERR value is not a valid float');
export const NOT_POSITIVE: ReplyError = new ReplyError('ERR value is out of range, must be positive');
export const NO_SUCH_KEY: ReplyError = new ReplyError('ERR no such key');
export const INDEX_OUT_OF_RANGE: ReplyError = new ReplyError('ERR index out of range');
export const DATABASE_OUT_OF_RANGE: ReplyError = new ReplyError('ERR DB index is out of range');
export const INCREMENT_OVERFLOW: ReplyError = new ReplyError('ERR increment or decrement would overflow');
export const INCREMENT_NOT_FINITE: ReplyError = new ReplyError('ERR increment would produce NaN or Infinity');
export const STRING_TOO_LONG: ReplyError = new ReplyError(
  'ERR string exceeds maximum allowed size (proto-max-bulk-len)',
);

/** An error with the general code, `ERR`. Line breaks in quoted arguments become spaces, as in Redis. */
export function commandError(message: Bytes): ReplyError {
  return new ReplyError(`ERR ${message.replace(/[\r\n]/g, ' ')}`);
}

export function wrongArity(command: string): ReplyError {
  return commandError(`wrong number of arguments for '${command.toLowerCase()}' command`);
}

export function invalidExpireTime(command: string): ReplyError {
  return commandError(`invalid expire time in '${command.toLowerCase()}' command`);
}

export function subcommandSyntaxError([container, subcommand]: readonly Bytes[]): ReplyError {
  return commandError(
    `unknown subcommand or wrong number of arguments for '${subcommand}'. Try ${container.toUpperCase()} HELP.`,
  );
}
