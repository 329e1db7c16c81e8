import { z } from 'zod';
import { DecodeError } from './binary.ts';

/** A schema is compiled when it is first used, so that a process pays only for those that it needs. */
const compiledSchemas = new WeakMap<z.ZodType, z.ZodType>();

export function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch (error) {
    throw new DecodeError('a message is not JSON', { cause: error });
  }
}

export function validate<Message>(json: unknown, schema: z.ZodType<Message>): Message {
  if (!compiledSchemas.has(schema)) compiledSchemas.set(schema, z.compile(schema));
  const result = (compiledSchemas.get(schema) as z.ZodType<Message>).safeParse(json);
  if (!result.success) throw new DecodeError(`a message is malformed: ${z.prettifyError(result.error)}`);
  return result.data;
}
