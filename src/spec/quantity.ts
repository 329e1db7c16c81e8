const MULTIPLIERS: Readonly<Record<string, number>> = {
  '': 1,
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
  Pi: 2 ** 50,
};

export const QUANTITY_PATTERN = /^([0-9]+(?:\.[0-9]+)?)(m|k|Ki|[MGTP]i?)?$/;

/** The value of a Kubernetes quantity such as `10Gi`, rounded up as Kubernetes rounds bytes. */
export function parseQuantity(quantity: string | number): number {
  if (typeof quantity === 'number') return Math.ceil(quantity);

  const match = QUANTITY_PATTERN.exec(quantity);
  if (match === null) throw new Error(`${JSON.stringify(quantity)} is not a size; write one such as 512Mi or 10Gi`);
  return Math.ceil(Number(match[1]) * MULTIPLIERS[match[2] ?? '']);
}
