import { BinaryWriter, DecodeError } from '../../src/io/binary.ts';
import { toBuffer } from '../../src/io/bytes.ts';
import { parseJson } from '../../src/io/json.ts';
import { dialerHandshake, listenerHandshake, PeerRefusedError } from '../../src/peer/handshake.ts';
import { decodeEpochStart, encodeEpochStart } from '../../src/replication/epoch-start.ts';
import { encodeRequest } from '../../src/resp/encoder.ts';
import { ProtocolError } from '../../src/resp/input.ts';
import { RequestDecoder } from '../../src/resp/request-decoder.ts';
import * as forwarding from '../../src/server/forwarding/frames.ts';
import { decodeBody, Line } from '../../src/sharding/line.ts';
import { Conversation, Interrupted } from '../../src/sharding/moves/conversation.ts';
import { LEG_ENDED } from '../../src/sharding/routing/leg-protocol.ts';
import { fuzz } from '../support/fuzz.ts';

const stillClock = { after: () => () => {}, soon() {}, monotonicMs: () => 0, wallMs: () => 0 };
const nowhere = { send() {}, close() {} };

const profile = {
  ...{ id: 1, port: 'store', address: 'a:1', localAddress: 'b:2', connectedAtMs: 3, database: 0, protocol: 2 },
  ...{ name: '', libraryName: '', libraryVersion: '', noEvict: false, replyMode: 'on' },
};
const subscriptions = { channel: ['news'], pattern: [], shard: [] };
const state = { profile, engagements: { isWatching: true, subscriptions, isMonitoring: false, waitedMs: 0 } };

function eachRequest(decode) {
  return (bytes) => {
    const decoder = new RequestDecoder(forwarding.FRAME_LIMITS);
    decoder.push(bytes);
    for (let parts = decoder.next(); parts; parts = decoder.next()) decode(parts);
  };
}

/** Plays both ends against each other, with `message` in place of the one with this number. */
function shakeHands(replaced, message) {
  const self = { cluster: 'demo', name: 'member', credentials: () => ({ tokens: ['token'] }) };
  const [dialer, listener] = [dialerHandshake(self, 'context'), listenerHandshake(self, 'context', true)];
  listener.next();
  const sent = [dialer.next().value];
  for (const [turn, hearer] of [listener, dialer, listener, dialer].entries()) {
    const { done, value } = hearer.next(turn === replaced ? message : sent[turn]);
    sent.push(done ? value.last : value);
  }
  return sent;
}

describe('given mangled bytes, there is an error at worst from the decoder', () => {
  test('of forwarded greetings', () =>
    fuzz(toBuffer(forwarding.encodeGreeting(state)), ProtocolError, eachRequest(forwarding.decodeGreeting)));

  test('of forwarded replies', () => {
    const frame = forwarding.encodeFrame({ replies: '+OK\r\n', finishedRequests: 1, state });
    return fuzz(toBuffer(frame), ProtocolError, eachRequest(forwarding.decodeFrame));
  });

  test('of messages between shards', () => {
    const body = JSON.stringify({ leg: '1', cause: 'released', retryArgs: ['BLPOP', 'list', '0'], waitedMs: 5 });
    const messages = encodeRequest([LEG_ENDED.name, '', body]) + encodeRequest(['answer', '1', 'null']);
    const handlers = new Map([[LEG_ENDED.name, (_line, _id, text) => decodeBody(text, LEG_ENDED.request)]]);
    return fuzz(toBuffer(messages), Interrupted, (bytes) => {
      const line = Object.assign(new Line(stillClock, handlers), { link: nowhere });
      line.onFrame(bytes);
      if (line.isClosed) throw new Interrupted('closed');
    });
  });

  test('of a move of slots', () => {
    const progress = { at: { epoch: 1, seq: 2 }, next: { position: 3, offset: 0 }, seq: 2 };
    const head = Buffer.from(JSON.stringify({ type: 'load', progress }));
    const frame = new BinaryWriter().uint8(1).uint8(2).block(head).raw(Buffer.from('records')).view();
    return fuzz(frame, Interrupted, (bytes) => {
      const conversation = new Conversation(() => nowhere, stillClock);
      conversation.onFrame(bytes);
      conversation.check();
    });
  });

  test('of epoch-start entries', () => {
    const start = { primary: 'a', voters: [{ id: '1', name: 'a' }], seed: 7 };
    return fuzz(encodeEpochStart(start), DecodeError, decodeEpochStart);
  });

  test.each([0, 1, 2, 3])("of the handshake's message %i", (turn) => {
    const valid = shakeHands();
    let isFirst = true;
    const decode = (bytes) => {
      // Nonces are new each time, so the recorded message is itself refused.
      if (isFirst) return (isFirst = false);
      try {
        shakeHands(turn, parseJson(bytes));
      } catch (error) {
        throw error instanceof DecodeError ? new PeerRefusedError(error.message) : error;
      }
    };
    return fuzz(Buffer.from(JSON.stringify(valid[turn])), PeerRefusedError, decode, 300);
  });
});
