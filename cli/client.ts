import { connect as connectTls } from 'node:tls';
import { fromText } from '../src/io/bytes.ts';
import { RespClient } from '../src/resp/client.ts';
import { UNREACHABLE } from './cluster-state.ts';
import { type Cluster, findMember } from './cluster.ts';
import { UserError } from './user-error.ts';

/** An authenticated client of the whole store, or of the named member's own copy. */
export async function openClient(cluster: Cluster, name?: string): Promise<RespClient> {
  const state = await cluster.state();
  const reachable = state.shards.flatMap(({ members }) => members).filter((member) => member.state !== UNREACHABLE);
  const member = name
    ? findMember(state, name).member
    : (reachable.find(({ role }) => role === 'primary') ?? reachable[0]);
  if (member === undefined) throw new UserError(`no member can be reached. See: velo status ${cluster.aim}`);

  const { password, ca } = await cluster.login();
  const socket = await cluster.connect(member, name ? 'readPort' : 'port');
  // The API server has already vouched for the pod at the other end, so only the authority is checked.
  const client = new RespClient(
    ca === undefined ? socket : connectTls({ socket, ca, checkServerIdentity: () => undefined }),
  );
  if (password !== undefined) await client.call('AUTH', fromText(password));
  return client;
}
