import { OptionReader, parseInteger } from '../../commands/arguments.ts';
import { commandError, SYNTAX_ERROR } from '../../commands/errors.ts';
import type { Bytes } from '../../io/bytes.ts';
import { fieldsReply, OK, setReply, type Reply } from '../../resp/reply.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import type { TrackingOptions } from '../tracking.ts';
import { SESSION_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'clients' | 'tracking'>;

const MAX_PREFIXES = 1024;

interface TrackingRequest {
  redirect: number;
  readonly prefixes: Bytes[];
  readonly flags: Set<string>;
}

function parseRequest(args: readonly Bytes[], { clients, tracking }: Uses): TrackingRequest {
  const request: TrackingRequest = { redirect: 0, prefixes: [], flags: new Set() };
  const options = new OptionReader(args, 3);
  while (!options.done) {
    const option = options.keyword();
    if (option === 'prefix') {
      request.prefixes.push(options.value());
    } else if (option === 'redirect') {
      const id = options.value();
      if (request.redirect !== 0) throw commandError('A client can only redirect to a single other client');
      request.redirect = parseInteger(id);
      if (!tracking.relay && !clients.byId.has(request.redirect))
        throw commandError('The client ID you want redirect to does not exist');
    } else if (/^(bcast|optin|optout|noloop)$/.test(option)) {
      request.flags.add(option);
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return request;
}

function chooseMode(
  { flags, prefixes }: TrackingRequest,
  current: TrackingOptions | undefined,
): TrackingOptions['mode'] {
  const cannotSwitch = (what: string): Reply =>
    commandError(
      `You can't switch ${what} before disabling tracking for this client, and then re-enabling it with a different mode.`,
    );
  const modes = (['bcast', 'optin', 'optout'] as const).filter((mode) => flags.has(mode));
  const [mode = 'default'] = modes;
  if (mode !== 'bcast' && prefixes.length > 0) throw commandError('PREFIX option requires BCAST mode to be enabled');
  if (current && (current.mode === 'bcast') !== (mode === 'bcast')) throw cannotSwitch('BCAST mode on/off');
  if (modes.length > 1) {
    throw commandError(
      mode === 'bcast'
        ? 'OPTIN and OPTOUT are not compatible with BCAST'
        : "You can't specify both OPTIN mode and OPTOUT mode",
    );
  }
  if (current?.mode.startsWith('opt') && mode !== 'default' && mode !== current.mode)
    throw cannotSwitch('OPTIN/OPTOUT mode');
  return mode;
}

function joinPrefixes(existing: readonly Bytes[], added: readonly Bytes[]): Bytes[] {
  if (existing.length + added.length > MAX_PREFIXES)
    throw commandError(`a client can track at most ${MAX_PREFIXES} prefixes`);
  for (const [index, prefix] of added.entries()) {
    const overlaps = (other: Bytes): boolean => other.startsWith(prefix) || prefix.startsWith(other);
    const old = existing.find(overlaps);
    const other = old ?? added.slice(index + 1).find(overlaps);
    if (other === undefined) continue;
    throw commandError(
      `Prefix '${prefix}' overlaps with ${old === undefined ? 'another provided' : 'an existing'} prefix '${other}'. ` +
        'Prefixes for a single client must not overlap.',
    );
  }
  return [...new Set([...existing, ...(added.length > 0 ? added : [''])])];
}

function setTracking({ args, session }: ServerCall, parts: Uses): Reply {
  const { tracking } = parts;
  const request = parseRequest(args, parts);
  if (args[2].toLowerCase() === 'off') {
    tracking.forget(session);
    return OK;
  }
  if (args[2].toLowerCase() !== 'on') throw SYNTAX_ERROR;

  const current = tracking.trackers.get(session)?.options;
  const mode = chooseMode(request, current);
  const prefixes = mode === 'bcast' ? joinPrefixes(current?.prefixes ?? [], request.prefixes) : [];
  tracking.enable(session, { redirect: request.redirect, mode, prefixes, noLoop: request.flags.has('noloop') });
  return OK;
}

function setCaching({ args, session }: ServerCall, { tracking }: Uses): Reply {
  const tracker = tracking.trackers.get(session);
  if (!tracker) {
    throw commandError(
      'CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled',
    );
  }
  const answer = args[2].toUpperCase();
  if (answer !== 'YES' && answer !== 'NO') throw SYNTAX_ERROR;
  const mode = answer === 'YES' ? 'optin' : 'optout';
  if (tracker.options.mode !== mode) {
    throw commandError(
      `CLIENT CACHING ${answer} is only valid when tracking is enabled in ${mode.toUpperCase()} mode.`,
    );
  }
  tracker.isReversed = true;
  return OK;
}

function describeTracking({ session }: ServerCall, { tracking }: Uses): Reply {
  const tracker = tracking.trackers.get(session);
  if (!tracker) return fieldsReply({ flags: setReply(['off']), redirect: -1, prefixes: [] });
  const { mode, noLoop, redirect, prefixes } = tracker.options;
  const flags = [
    'on',
    mode !== 'default' && mode,
    tracker.isReversed && (mode === 'optin' ? 'caching-yes' : 'caching-no'),
    noLoop && 'noloop',
    tracker.isRedirectBroken && 'broken_redirect',
  ];
  return fieldsReply({ flags: setReply(flags.filter(Boolean)), redirect, prefixes: prefixes.toSorted() });
}

export const trackingCommands: Family<Uses> = family([
  {
    name: 'client|tracking',
    arity: -3,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '<ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]',
    summary: 'Asks to be told when keys that the client has cached change',
    since: '6.0.0',
    difference: 'A switchover invalidates everything.',
    run: setTracking,
  },
  {
    name: 'client|caching',
    arity: 3,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '<YES | NO>',
    summary: 'Says whether the keys of the next command are tracked',
    since: '6.0.0',
    run: setCaching,
  },
  {
    name: 'client|getredir',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: 'Returns the id of the connection that gets the invalidations',
    since: '6.0.0',
    run: ({ session }, { tracking }) => tracking.trackers.get(session)?.options.redirect ?? -1,
  },
  {
    name: 'client|trackinginfo',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: "Describes the connection's tracking",
    since: '6.2.0',
    run: describeTracking,
  },
]);
