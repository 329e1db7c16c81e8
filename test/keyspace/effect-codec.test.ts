import { DecodeError } from '../../src/io/binary.ts';
import { Kind } from '../../src/keyspace/database.ts';
import { decodeEffects, EffectWriter, encodeEffects } from '../../src/keyspace/effect-codec.ts';
import { type Effect, effectKeys } from '../../src/keyspace/effect.ts';
import { Random } from '../support/random.ts';

const list = { space: 0, key: 'l', kind: Kind.list };
const hash = { space: 16, key: '', kind: Kind.hash };
const everyType: Effect[] = [
  { type: 'setString', space: 0, key: 'k', value: '\x00\xff', expiresAt: Number.MAX_SAFE_INTEGER },
  { type: 'writeRange', space: 0, key: 'k', offset: 300, value: 'x' },
  { type: 'clear', space: 3 },
  { type: 'setExpiry', space: 0, key: 'k', expiresAt: 5 },
  { type: 'remind', space: 1, key: 'k', time: 7 },
  { type: 'move', space: 1, key: 'k', to: { space: 2, key: 'm' } },
  { type: 'copy', space: 2, key: 'm', to: { space: 2, key: 'c' } },
  { type: 'delete', space: 2, key: 'm' },
  { type: 'expire', space: 2, key: 'c' },
  { type: 'create', ...list, header: '' },
  { type: 'insertAt', ...list, rank: -1, value: 'a' },
  { type: 'replaceAt', ...list, rank: 0, value: 'b' },
  { type: 'removeRange', ...list, rank: -2, count: 2, last: '' },
  { type: 'deleteEmpty', space: 0, key: 'l' },
  { type: 'setHeader', ...hash, header: 'h' },
  { type: 'setElement', ...hash, element: 'f', value: 'v' },
  { type: 'deleteElement', ...hash, element: 'f' },
  { type: 'swap', space: 4, otherSpace: 5 },
];

describe('the effect codec', () => {
  it('reads back every type of effect', () => {
    expect(decodeEffects(encodeEffects(everyType)!)).toEqual(everyType);
  });

  it('keeps the bytes that are already in logs', () => {
    expect(encodeEffects(everyType)!.toString('hex')).toMatchInlineSnapshot(
      `"010000016b0200ffffffffffffffff0f81ac0201780f0382050301016b078602016d0702016d02016384050201630800016c01008c010101618d010001628e01030200910910000401688a04016601768b040166100405"`,
    );
  });

  it('lets a reader keep only the effects on one key', () => {
    const kept = everyType.filter((effect) => effectKeys(effect).some(({ key }) => key === 'c'));
    expect(decodeEffects(encodeEffects(kept)!).map(({ type }) => type)).toEqual(['copy', 'expire']);
  });

  it('writes payloads of any size one after another', () => {
    const random = new Random(1);
    const writer = new EffectWriter();
    const written = Array.from({ length: 300 }, () => {
      const value = random.bytes(random.pick([1, 900, 900, 900, 70_000 * Number(random.chance(0.1))]));
      const effect: Effect = { type: 'setString', space: 0, key: 'same', value, expiresAt: 0 };
      writer.write(effect);
      return { effect, payload: Buffer.from(writer.take()!) };
    });

    expect(writer.take()).toBeUndefined();
    for (const { effect, payload } of written) expect(decodeEffects(payload)).toEqual([effect]);
  });

  it('refuses a newer format by its number', () => {
    expect(() => decodeEffects(Buffer.of(2))).toThrow('in format 2, but this Velo reads format 1');
  });

  it('answers damaged bytes with DecodeError or with effects that encode again', () => {
    const random = new Random(2);
    const payload = encodeEffects(everyType)!;
    let refused = 0;
    for (let round = 0; round < 3000; round++) {
      try {
        encodeEffects(decodeEffects(random.mutate(payload)));
      } catch (error) {
        if (!(error instanceof DecodeError)) throw error;
        refused++;
      }
    }
    expect(refused).toBeGreaterThan(1000);
  });
});
