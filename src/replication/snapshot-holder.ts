import { compareLogPositions } from '../io/log-position.ts';
import type { Transfer } from '../storage/store.ts';
import type { Peer } from './assignment.ts';
import type { Surroundings } from './duty.ts';
import type { Network } from './link.ts';
import type { PinAnswer } from './peer-protocol.ts';
import { callerOf, SourceError, type Upstream } from './upstream.ts';
import { visit } from './visit.ts';

/** A holder that is restarting is waited for this many times `downAfterMs`. */
const PATIENCE_FACTOR = 5;
const REDIAL_MS = 200;

export function isPinOf(transfer: Transfer, pin: PinAnswer): boolean {
  return transfer.source === pin.source && compareLogPositions(transfer.at, pin.at) === 0;
}

/**
 * A second link, to a former primary that still holds the snapshot of an unfinished sync. It closes with `primary`,
 * from which the log comes. Undefined if the snapshot is gone, or its holder stays away.
 */
export async function reachHolder(
  transfer: Transfer,
  primary: Upstream,
  around: Surroundings,
  network: Network,
): Promise<Upstream | undefined> {
  const { clock, state, settings } = around;
  const deadline = clock.monotonicMs() + PATIENCE_FACTOR * settings().downAfterMs;
  while (clock.monotonicMs() < deadline) {
    const { voters = [], peers = [] } = state.current.assignment ?? {};
    const name = voters.find(({ id }) => id === transfer.source)?.name;
    if (name === undefined || name === primary.source.name) return undefined;

    const peer = peers.find((each) => each.name === name);
    const holder = peer && (await connect(peer, primary, around, network));
    if (holder) return (await findPin(holder, transfer)) ? holder : undefined;
    await primary.until<void>((resolve) => clock.after(REDIAL_MS, resolve));
  }
  return undefined;
}

/** Undefined if the peer does not admit this member. */
function connect(peer: Peer, primary: Upstream, around: Surroundings, network: Network): Promise<Upstream | undefined> {
  const options = { clock: around.clock, network, patienceMs: around.settings().downAfterMs, beside: primary };
  const caller = callerOf(around, around.state.current.assignment?.epoch ?? 0);
  return primary.until((resolve) => void visit(peer, caller, options).then(resolve, () => resolve(undefined)));
}

async function findPin(holder: Upstream, transfer: Transfer): Promise<boolean> {
  try {
    if (isPinOf(transfer, await holder.ask({ about: 'pinCheckpoint', resume: transfer.at }))) return true;
    await holder.ask({ about: 'release' });
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
  }
  holder.channel.close('it no longer holds the snapshot');
  return false;
}
