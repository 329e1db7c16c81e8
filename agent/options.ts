import { hostname } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { parseAddress } from '../src/io/address.ts';
import { MAX_SHARDS } from '../src/spec/autoscale.ts';
import { MAX_PORT, wholeNumber } from '../src/spec/flags.ts';
import { PORTS } from '../src/spec/names.ts';

/** What stays fixed for the life of an agent. Whatever can change while it runs is in a file that these name. */
export interface AgentOptions {
  readonly cluster: string;
  readonly shard: number;
  readonly name: string;
  readonly data: string;
  readonly bind: string;
  readonly advertise: string;
  readonly port: number;
  readonly readPort: number;
  readonly clusterPort: number;
  readonly sentinelPort: number;
  readonly httpPort: number;
  readonly settingsFile?: string;
  readonly tokenFile: string;
  readonly passwordFile?: string;
  readonly usersDir?: string;
  readonly clientTlsDir?: string;
  readonly peerTlsDir?: string;
  readonly memoryLimit?: number;
  readonly follow?: string;
}

const port = wholeNumber(0, MAX_PORT);

export function parseOptions(argv: readonly string[]): AgentOptions {
  const command = new Command('velo agent')
    .description(
      'Run one member of a cluster. The operator and `velo up` start it for you; a follower is yours to start.',
    )
    .requiredOption('--cluster <name>', "the cluster's name")
    .option('--shard <index>', 'the shard that this member belongs to', wholeNumber(0, MAX_SHARDS - 1), 0)
    .option('--name <name>', "this member's name", hostname())
    .requiredOption('--data <dir>', 'where its data is kept')
    .option('--bind <address>', 'the address to listen on', '127.0.0.1')
    .option('--advertise <host>', 'the host that Sentinel and Cluster clients are given for this member', '127.0.0.1')
    .option('--port <port>', 'the whole store, as one Redis server', port, PORTS.client)
    .option('--read-port <port>', "this member's own copy", port, PORTS.read)
    .option('--cluster-port <port>', 'the Redis Cluster protocol', port, PORTS.cluster)
    .option('--sentinel-port <port>', 'the Sentinel protocol', port, PORTS.sentinel)
    .option('--http-port <port>', 'probes, metrics and peers', port, PORTS.http)
    .option('--settings-file <file>', "settings from the cluster's spec, as JSON")
    .requiredOption('--token-file <file>', "the cluster's token, or with --follow its follower token")
    .option('--password-file <file>', "the default user's passwords, one to a line")
    .option('--users-dir <dir>', 'a file of ACL rules for each further user, named after the user')
    .option('--client-tls-dir <dir>', 'tls.crt and tls.key: clients must use TLS')
    .option('--peer-tls-dir <dir>', 'tls.crt, tls.key and ca.crt: peers must use mutual TLS')
    .option('--memory-limit <bytes>', "the memory to stay within (default: the container's limit)", wholeNumber(0))
    .option('--follow <host:port>', "be a follower, of the members at this address's HTTP port", address)
    .addHelpText('after', '\nEvery file and directory but --data is read again when it changes.');
  return command.parse(argv, { from: 'user' }).opts<AgentOptions>();
}

function address(text: string): string {
  try {
    parseAddress(text);
    return text;
  } catch {
    throw new InvalidArgumentError(`Give a host and its HTTP port, such as demo-pods:${PORTS.http}.`);
  }
}
