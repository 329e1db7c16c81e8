import { Random } from './random.ts';

type ErrorClass = abstract new (...args: never[]) => Error;

/** Gives `decode` mangled copies of `valid`. It must accept each, or throw `refusal`; and refuse a good many. */
export async function fuzz(valid: Uint8Array, refusal: ErrorClass, decode: (bytes: Buffer) => unknown, rounds = 1000) {
  const random = new Random(valid.length);
  await decode(Buffer.from(valid));
  let refused = 0;
  for (let round = 0; round < rounds; round++) {
    try {
      await decode(random.mutate(valid));
    } catch (error) {
      if (!(error instanceof refusal)) throw error;
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(rounds / 10);
}
