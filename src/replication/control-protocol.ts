import { z } from 'zod';
import { DecodeError } from '../io/binary.ts';
import { parseJson, validate } from '../io/json.ts';
import { assignmentSchema } from './assignment.ts';
import { moveSchema } from './move.ts';
import { shardMapSchema } from './shard-map.ts';
import { memberStatusSchema } from './status.ts';

const CONTROL_PROTOCOL_VERSION = 1;

/** From a controller. Each one repeats all that the controller wants, and they come at least every five seconds. */
const directiveSchema = z.object({
  cluster: z.string(),
  shard: z.int(),
  /** The controller's clock. A report that echoes it was made after it. */
  stamp: z.number(),
  assignment: assignmentSchema.optional(),
  /** Sent once on each link, and again when it changes. */
  map: shardMapSchema.optional(),
  /** Asks the primary to hand these slots over. */
  move: moveSchema.optional(),
  /** Asks the primary of this epoch to hold writes for a planned change. */
  holdEpoch: z.int().optional(),

  declined: z.object({ id: z.string(), reason: z.string() }).optional(),
});
export type Directive = z.infer<typeof directiveSchema>;

const reportSchema = z.object({ echo: z.number(), status: memberStatusSchema });
export type Report = z.infer<typeof reportSchema>;

/** In place of a report, from a member that cannot open its files. It names the file. */
const damageReportSchema = z.object({ echo: z.number(), damage: z.string() });
export type DamageReport = z.infer<typeof damageReportSchema>;
const anyReportSchema = z.union([reportSchema, damageReportSchema]);

export function encodeControl(message: Directive | Report | DamageReport): Buffer {
  return Buffer.from(JSON.stringify({ version: CONTROL_PROTOCOL_VERSION, ...message }));
}

export function decodeDirective(frame: Buffer): Directive {
  return decodeControl(frame, directiveSchema);
}

export function decodeReport(frame: Buffer): Report | DamageReport {
  return decodeControl(frame, anyReportSchema);
}

function decodeControl<Message>(frame: Buffer, schema: z.ZodType<Message>): Message {
  const json = parseJson(frame);
  const version = (json as { version?: unknown } | null)?.version;
  if (version !== CONTROL_PROTOCOL_VERSION) {
    const theirs = typeof version === 'number' ? version : 'unknown';
    throw new DecodeError(`the other end speaks control protocol ${theirs}, and this one ${CONTROL_PROTOCOL_VERSION}`);
  }
  return validate(json, schema);
}
