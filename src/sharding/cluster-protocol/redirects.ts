import type { Bytes } from '../../io/bytes.ts';
import { ReplyError } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import type { Session } from '../../server/session.ts';
import { clientSlotOf } from '../../storage/position.ts';
import { keysOf } from '../routing/plan.ts';
import type { Shard } from '../shard.ts';
import { includesSlot } from '../../replication/slots.ts';

const CROSS_SLOT = new ReplyError("CROSSSLOT Keys in request don't hash to the same slot");
/** It would swap one shard's part of the two databases. */
const CANNOT_SWAP = new ReplyError('ERR SWAPDB is not allowed in cluster mode');
const CLUSTER_DOWN = new ReplyError('CLUSTERDOWN Hash slot not served');

/**
 * Redis Cluster's rules for which node takes a request. They go by the slot that the client works out. A key that
 * spec.keyPrefixes keeps elsewhere is then routed onward like any other.
 */
export class Redirects {
  /** Sessions whose next request, or transaction, follows an ASK. */
  private readonly asking: WeakSet<Session> = new WeakSet();

  constructor(
    private readonly parts: Pick<Parts, 'dispatcher' | 'member'>,
    private readonly shard: Pick<Shard, 'directory' | 'holdings'>,
  ) {}

  /** Returns whether the request has been refused, or made to wait. */
  redirect(session: Session, row: Row, args: Bytes[]): boolean {
    const { dispatcher, member } = this.parts;
    const isAtHome =
      row.onlyKey > 0 && member.role === 'primary' && this.shard.holdings.owns(clientSlotOf(args[row.onlyKey]));
    if (isAtHome && !this.asking.has(session)) return false;

    const requests = row.name === 'exec' ? (session.transaction?.requests ?? []) : [{ row, args }];
    const slots = new Set(requests.flatMap((request) => keysOf(request.row, request.args).map(clientSlotOf)));
    const writes = requests.some((request) => request.row.writes || (request.row.mayWrite && !request.row.reads));
    const refusal = row.name === 'swapdb' ? CANNOT_SWAP : slots.size > 1 ? CROSS_SLOT : undefined;
    const verdict = refusal ?? this.judge(session, [...slots].at(0), writes);

    if (verdict === 'wait') dispatcher.awaitPrimary(session, row, args, CLUSTER_DOWN);
    else if (verdict) dispatcher.reject(session, row, verdict);
    if (row.name === 'asking') this.asking.add(session);
    else if (verdict !== 'wait' && !session.transaction && row.name !== 'multi') this.asking.delete(session);
    return verdict !== undefined;
  }

  private judge(session: Session, slot: number | undefined, writes: boolean): ReplyError | 'wait' | undefined {
    if (slot === undefined) return undefined;
    const { member } = this.parts;
    const { directory, holdings } = this.shard;
    if (holdings.owns(slot)) {
      if (member.role === 'primary' || (!writes && session.profile.readsReplica)) return undefined;
      return this.pointAt('MOVED', slot, directory.self);
    }
    // It is asked for here from the moment of the seal, and is adopted a moment later.
    if (this.asking.has(session) && includesSlot(holdings.current.adopting, slot)) return 'wait';

    const owner = directory.ownerOf(slot);
    const heir = holdings.current.sealed.find((range) => includesSlot([range], slot))?.to;
    if (directory.find(owner)) return this.pointAt('MOVED', slot, owner);
    return heir === undefined ? 'wait' : this.pointAt('ASK', slot, heir);
  }

  private pointAt(kind: 'MOVED' | 'ASK', slot: number, shard: number): ReplyError | 'wait' {
    const primary = this.shard.directory.primaryOf(shard);
    if (!primary?.endpoint || primary.name === this.parts.member.name) return 'wait';
    return new ReplyError(`${kind} ${slot} ${primary.endpoint.host}:${primary.endpoint.clusterPort}`);
  }
}
