import { z } from 'zod';
import { parseQuantity, QUANTITY_PATTERN } from './quantity.ts';

/** One constraint, said twice: `holds` checks a file, and `cel` makes the API server check the same at apply. */
export interface Rule<T> {
  readonly holds: (value: T) => boolean;
  readonly cel: string;
  readonly message: string;
}

export function withRule<S extends z.ZodType>(schema: S, { holds, cel, message }: Rule<z.output<S>>): S {
  return withCel(schema.refine(holds, message), cel, message);
}

/** A constraint for the API server alone. One that mentions `oldSelf` restricts how a value may change. */
export function withCel<S extends z.ZodType>(schema: S, rule: string, message: string): S {
  const earlier = (schema.meta()?.['x-kubernetes-validations'] ?? []) as object[];
  return schema.meta({ ...schema.meta(), 'x-kubernetes-validations': [...earlier, { rule, message }] });
}

export function integer(min: number, max: number): z.ZodInt {
  return z.int().min(min).max(max);
}

const QUANTITY_HINT = 'must be a size such as 512Mi or 10Gi';

/** A number of bytes, written as Kubernetes writes them. */
export function size(min: string, max: string): z.ZodString {
  return withRule(z.string(QUANTITY_HINT).max(24).regex(QUANTITY_PATTERN, { message: QUANTITY_HINT, abort: true }), {
    holds: (text) => parseQuantity(text) >= parseQuantity(min) && parseQuantity(text) <= parseQuantity(max),
    cel: `!quantity(self).isLessThan(quantity('${min}')) && !quantity(self).isGreaterThan(quantity('${max}'))`,
    message: `must be between ${min} and ${max}`,
  });
}

export const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be the name of an object in the same namespace');

export const stringMap = z.record(z.string(), z.string());

/** A structure of Kubernetes's own, handed on as it is. The API server checks it where it is used. */
export const passedOn = z.record(z.string(), z.unknown());

export const secretKey = z.strictObject({
  name: objectName.describe('A Secret in the same namespace.'),
  key: z.string().min(1).max(253).default('password').describe('The key that holds the password.'),
});
