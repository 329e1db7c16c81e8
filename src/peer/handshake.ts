/**
 * Opens every peer connection. Both ends prove that they hold a token without sending it:
 *
 *     dialer    hello       cluster, name, nonce
 *     listener  challenge   name, nonce
 *     dialer    proofs      an HMAC of all the above, for each of its tokens
 *     listener  proof       its own HMAC, with the token that matched
 *
 * Under TLS the HMACs also cover the session's keys, so they cannot be relayed to another connection.
 */
import { createHmac, randomBytes } from 'node:crypto';
import type { Credential } from '../replication/link.ts';
import { followerToken, type PeerIdentity, sameSecret } from './credentials.ts';

const HANDSHAKE_VERSION = 1;
const MAX_TOKENS = 8;
const MAX_FIELD_LENGTH = 300;

/** The other end is not one that this end may talk to. The message is safe to show to it. */
export class PeerRefusedError extends Error {}

export interface ProvenPeer {
  readonly name: string;
  readonly credential: Credential;
}

/** One end's part: it yields what to send (if anything), is given the answer, and returns whom it has met. */
export type Handshake = Generator<object | undefined, { peer: ProvenPeer; last?: object }, unknown>;

/** `context` is what both ends must see alike: the channel, and the TLS session. */
export function* dialerHandshake(self: PeerIdentity, context: string): Handshake {
  const tokens = self.credentials().tokens.slice(0, MAX_TOKENS);
  const nonce = newNonce();
  const challenge = yield { version: HANDSHAKE_VERSION, cluster: self.cluster, name: self.name, nonce };

  const name = textField(challenge, 'name');
  const transcript = [context, self.cluster, self.name, nonce, name, textField(challenge, 'nonce')];
  const answer = yield { proofs: tokens.map((token) => prove(token, 'dialer', transcript)) };

  const proof = textField(answer, 'proof');
  if (!tokens.some((token) => sameSecret(proof, prove(token, 'listener', transcript)))) {
    throw new PeerRefusedError(`it does not hold the token of cluster ${JSON.stringify(self.cluster)}`);
  }
  return { peer: { name, credential: 'member' } };
}

export function* listenerHandshake(self: PeerIdentity, context: string, admitsFollowers: boolean): Handshake {
  const hello = yield undefined;
  if (field(hello, 'version') !== HANDSHAKE_VERSION) {
    throw new PeerRefusedError(`this member speaks only version ${HANDSHAKE_VERSION} of the peer handshake`);
  }
  if (textField(hello, 'cluster') !== self.cluster) {
    throw new PeerRefusedError('this member belongs to another cluster');
  }

  const name = textField(hello, 'name');
  const nonce = newNonce();
  const transcript = [context, self.cluster, name, textField(hello, 'nonce'), self.name, nonce];
  const proofs = field(yield { name: self.name, nonce }, 'proofs');
  if (!Array.isArray(proofs) || proofs.length > MAX_TOKENS) throw malformed('proofs');

  const match = acceptedTokens(self).find(({ token }) => {
    const expected = prove(token, 'dialer', transcript);
    return proofs.some((proof) => typeof proof === 'string' && sameSecret(proof, expected));
  });
  if (match === undefined) throw new PeerRefusedError("the token is not this cluster's");
  if (match.credential === 'follower' && !admitsFollowers)
    throw new PeerRefusedError('a follower token can only follow');
  return { peer: { name, credential: match.credential }, last: { proof: prove(match.token, 'listener', transcript) } };
}

function acceptedTokens(self: PeerIdentity): { token: string; credential: Credential }[] {
  const { tokens } = self.credentials();
  return [
    ...tokens.map((token) => ({ token, credential: 'member' as const })),
    ...tokens.map((token) => ({ token: followerToken(token), credential: 'follower' as const })),
  ];
}

function prove(token: string, side: 'dialer' | 'listener', transcript: readonly string[]): string {
  return createHmac('sha256', token)
    .update(JSON.stringify([side, ...transcript]))
    .digest('base64url');
}

function newNonce(): string {
  return randomBytes(24).toString('base64url');
}

function field(message: unknown, name: string): unknown {
  return (message as Record<string, unknown> | null)?.[name];
}

function textField(message: unknown, name: string): string {
  const value = field(message, name);
  if (typeof value !== 'string' || value.length > MAX_FIELD_LENGTH) throw malformed(name);
  return value;
}

function malformed(name: string): PeerRefusedError {
  return new PeerRefusedError(`the handshake has no valid "${name}"`);
}
