import type { Parts } from '../assembly.ts';
import type { ServerCommand } from '../catalog.ts';
import { aclCommands } from './acl.ts';
import { clientCommands } from './client.ts';
import { clientControlCommands } from './client-control.ts';
import { commandCommands } from './command.ts';
import { configCommands } from './config.ts';
import { connectionCommands } from './connection.ts';
import { diagnosticCommands } from './diagnostics.ts';
import { infoCommands } from './info.ts';
import { memberCommands } from './member.ts';
import { pubsubCommands } from './pubsub.ts';
import { refusedCommands } from './refused.ts';
import { trackingCommands } from './tracking.ts';
import { transactionCommands } from './transactions.ts';

/** Every command about connections and the server itself, a family to a line. */
export function serverCommands(parts: Parts): ServerCommand[] {
  return [
    connectionCommands(parts),
    clientCommands(parts),
    clientControlCommands(parts),
    trackingCommands(parts),
    transactionCommands(parts),
    pubsubCommands(parts),
    aclCommands(parts),
    configCommands(parts),
    commandCommands(parts),
    infoCommands(parts),
    memberCommands(parts),
    diagnosticCommands(parts),
    refusedCommands(),
  ].flat();
}
