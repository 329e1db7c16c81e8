import { parseInteger } from '../../commands/arguments.ts';
import type { Outcome } from '../../commands/command.ts';
import { commandError } from '../../commands/errors.ts';
import { inSlices, STEP_SIZE, type Work } from '../../commands/slices.ts';
import type { Bytes } from '../../io/bytes.ts';
import { OK, type Reply, Verbatim } from '../../resp/reply.ts';
import type { ServerCall, ServerCommand } from '../../server/catalog.ts';
import { CLUSTER_DISABLED } from '../../server/commands/refused.ts';
import { clientSlotOf, rangeOfSlots, SLOT_COUNT } from '../../storage/position.ts';
import type { Directory } from '../directory.ts';
import { nodeId, Topology } from './topology.ts';

type Run = (call: ServerCall) => Outcome;

const CLUSTER_PORT_ONLY = 'Only on the Redis Cluster port.';
const STEERING: readonly string[] =
  'addslots addslotsrange bumpepoch delslots delslotsrange failover flushslots forget meet replicate reset saveconfig set-config-epoch setslot'.split(
    ' ',
  );

function* visitSlot({ db }: ServerCall, slot: number, visit: (keys: readonly Bytes[]) => boolean): Work<void> {
  const range = rangeOfSlots(slot, slot);
  for (let { start } = range; start < range.end;) {
    const page = db.scan({ ...range, start }, STEP_SIZE);
    if (!visit(page.keys)) return;
    start = page.next;
    yield;
  }
}

function* countKeys(call: ServerCall): Work<Reply> {
  const slot = parseInteger(call.args[2]);
  if (slot < 0 || slot >= SLOT_COUNT) throw commandError('Invalid slot');
  let count = 0;
  yield* visitSlot(call, slot, (keys) => (count += keys.length) >= 0);
  return count;
}

function* listKeys(call: ServerCall): Work<Reply> {
  const [slot, limit] = call.args.slice(2).map((text) => parseInteger(text));
  if (slot < 0 || slot >= SLOT_COUNT || limit < 0) throw commandError('Invalid slot or number of keys');
  const found: Bytes[] = [];
  yield* visitSlot(call, slot, (keys) => found.push(...keys) < limit);
  return found.slice(0, limit);
}

function readFromReplica(isWanted: boolean): Run {
  return ({ session }) => {
    session.profile.readsReplica = isWanted;
    return OK;
  };
}

function command(name: string, arity: number, flags: string, syntax: string, summary: string, run: Run): ServerCommand {
  return {
    ...{ name, arity, flags, syntax, summary },
    categories: name.startsWith('cluster|') ? '' : 'connection',
    since: name === 'cluster|shards' ? '7.0.0' : '3.0.0',
    difference: CLUSTER_PORT_ONLY,
    // Clients ask these of any server, and know this answer to mean that it stands alone.
    run: (call) => (call.session.profile.port === 'cluster' ? run(call) : CLUSTER_DISABLED),
  };
}

/** CLUSTER and its kin. The topology is Velo's to decide, so clients may only read it. */
export function clusterCommands(directory: Directory, selfName: string): ServerCommand[] {
  const topology = (): Topology => new Topology(directory, selfName);
  const replicas: Run = ({ args }) =>
    topology().replicasOf(args[2]) ?? commandError('The specified node is not a master');
  const refuse: Run = () => commandError('Velo arranges its own shards: set spec.shards, or use `velo switchover`');
  return [
    command('asking', 1, 'fast', '', 'Follows an ASK redirection', () => OK),
    command('readonly', 1, 'loading stale fast', '', "Lets a replica serve this client's reads", readFromReplica(true)),
    command('readwrite', 1, 'loading stale fast', '', 'Undoes READONLY', readFromReplica(false)),
    command('cluster|slots', 2, 'loading stale', '', 'Lists the slot ranges and their nodes', () => topology().slots()),
    command('cluster|shards', 2, 'loading stale', '', 'Lists the shards', () => topology().shards()),
    command('cluster|nodes', 2, 'stale', '', 'Lists the nodes', () => new Verbatim(topology().nodes())),
    command(
      'cluster|info',
      2,
      'stale',
      '',
      'Tells whether all slots are served',
      () => new Verbatim(topology().info()),
    ),
    command('cluster|myid', 2, 'stale', '', "Gives this node's id", () => nodeId(selfName)),
    command('cluster|replicas', 3, 'admin stale', 'node-id', "Lists a primary's replicas", replicas),
    command('cluster|slaves', 3, 'admin stale', 'node-id', "Lists a primary's replicas", replicas),
    command('cluster|keyslot', 3, 'stale', 'key', "Gives a key's hash slot", ({ args }) => clientSlotOf(args[2])),
    command('cluster|countkeysinslot', 3, 'readonly stale', 'slot', 'Counts the keys of a slot', (call) =>
      inSlices(countKeys(call)),
    ),
    command('cluster|getkeysinslot', 4, 'readonly stale', 'slot count', 'Lists keys of a slot', (call) =>
      inSlices(listKeys(call)),
    ),
    ...STEERING.map((name) => command(`cluster|${name}`, -2, 'admin stale', '', 'Is not available in Velo', refuse)),
  ];
}
