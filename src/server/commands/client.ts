import { commandError, SYNTAX_ERROR } from '../../commands/errors.ts';
import { OK, Verbatim, type Reply } from '../../resp/reply.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import { ENDPOINT_TYPES } from '../session.ts';
import { checkLabel } from './connection.ts';
import { ADMIN_FLAGS, SESSION_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'clients'>;

function setName({ args, session }: ServerCall): Reply {
  session.profile.name = checkLabel(args[2], 'Client names');
  return OK;
}

function setInfo({ args, session }: ServerCall): Reply {
  const attribute = args[2].toLowerCase();
  if (attribute !== 'lib-name' && attribute !== 'lib-ver') throw commandError(`Unrecognized option '${args[2]}'`);
  session.profile[attribute === 'lib-name' ? 'libraryName' : 'libraryVersion'] = checkLabel(args[3], args[2]);
  return OK;
}

function setReplyMode({ args, session: { profile } }: ServerCall): Reply {
  const mode = args[2].toLowerCase();
  if (mode === 'on' || mode === 'off') profile.replyMode = mode;
  else if (mode !== 'skip') throw SYNTAX_ERROR;
  else if (profile.replyMode !== 'off') profile.replyMode = 'skipNext';
  return OK;
}

function setNoEvict({ args, session }: ServerCall): Reply {
  if (!/^(on|off)$/i.test(args[2])) throw SYNTAX_ERROR;
  session.profile.noEvict = args[2].toLowerCase() === 'on';
  return OK;
}

function setHandoff({ args, session: { profile } }: ServerCall): Reply {
  const [mode, option = 'moving-endpoint-type', type = 'none'] = args.slice(2).map((word) => word.toLowerCase());
  const endpointType = ENDPOINT_TYPES.find((known) => known === type);
  const isWellFormed = (args.length === 3 || args.length === 5) && option === 'moving-endpoint-type';
  if (!isWellFormed || !endpointType || (mode !== 'on' && mode !== 'off')) throw SYNTAX_ERROR;
  profile.handoff = mode === 'on' ? { endpointType, database: profile.database } : undefined;
  return OK;
}

export const clientCommands: Family<Uses> = family([
  {
    name: 'client|id',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: "Returns the connection's id",
    since: '5.0.0',
    difference: 'Ids start at a random number, so that they stay distinct across members.',
    run: ({ session }) => session.profile.id,
  },
  {
    name: 'client|getname',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: "Returns the connection's name",
    since: '2.6.9',
    run: ({ session }) => session.profile.name || null,
  },
  {
    name: 'client|setname',
    arity: 3,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: 'connection-name',
    summary: 'Names the connection',
    since: '2.6.9',
    run: setName,
  },
  {
    name: 'client|setinfo',
    arity: 4,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '<LIB-NAME libname | LIB-VER libver>',
    summary: 'Says which library the client uses',
    since: '7.2.0',
    run: setInfo,
  },
  {
    name: 'client|info',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: 'Describes the connection',
    since: '6.2.0',
    run: ({ session }, { clients }) => new Verbatim(`${clients.describe(session)}\n`),
  },
  {
    name: 'client|reply',
    arity: 3,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '<ON | OFF | SKIP>',
    summary: 'Turns replies off or on',
    since: '3.2.0',
    run: setReplyMode,
  },
  {
    name: 'client|no-evict',
    arity: 3,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax: '<ON | OFF>',
    summary: 'Marks the connection as not to be evicted',
    since: '7.0.0',
    difference: 'Velo never evicts clients, so this only sets the flag.',
    run: setNoEvict,
  },
  {
    name: 'client|maint_notifications',
    arity: -3,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '<ON | OFF> [MOVING-ENDPOINT-TYPE type]',
    summary: 'Asks to be told when the connection should move to another member',
    since: '8.2.0',
    difference: "It comes from Redis's commercial servers. Of their notifications, Velo sends only `MOVING`.",
    run: setHandoff,
  },
]);
