import type { Outcome } from '../../commands/command.ts';
import type { ServerCall, ServerCommand } from '../catalog.ts';

/** The flags that most of these commands share. */
export const SESSION_FLAGS = 'noscript loading stale';
export const ADMIN_FLAGS = 'admin noscript loading stale';

/** A row of the table whose `run` is also given the parts of the server that its family uses. */
export interface Definition<Uses> extends Omit<ServerCommand, 'run'> {
  run(call: ServerCall, parts: Uses): Outcome;
}

export type Family<Uses> = (parts: Uses) => ServerCommand[];

export function family<Uses>(definitions: readonly Definition<Uses>[]): Family<Uses> {
  return (parts) => definitions.map((definition) => ({ ...definition, run: (call) => definition.run(call, parts) }));
}
