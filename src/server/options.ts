import type { Duplex } from 'node:stream';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Serving } from '../replication/serving.ts';

type LogMethod = (fields: object, message: string) => void;

export interface Logger {
  readonly debug: LogMethod;
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

export interface ClientAddress {
  readonly host: string;
  readonly port: number;
}

/** What INFO and ROLE say that only the program around the server knows. */
export interface Surroundings {
  readonly version: string;
  /** The number of the `store` port. */
  readonly port: number;
  /** Where clients reach another member of this shard. */
  locate(memberName: string): ClientAddress | undefined;
  /** Further fields for the Velo section of INFO. */
  facts(): Readonly<Record<string, string | number>>;
}

export interface ServerOptions {
  readonly keyspace: Keyspace;
  readonly member: Serving;
  readonly logger: Logger;
  readonly surroundings: Surroundings;
  /** Opens an authenticated stream to `member.primary`, whose server is given the other end by `acceptForwarded`. */
  dialPrimary(): Promise<Duplex>;
  /** Its credential does not let it forward, so it refuses what only the primary can serve. */
  readonly isFollower?: boolean;
  /** How long a request waits for a primary before it is refused. */
  readonly maxHoldMs?: number;
}
