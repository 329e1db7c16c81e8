import type { Bytes } from '../io/bytes.ts';
import { decodePending, decodeProgress } from './consumer-group.ts';
import type { CollectionEffect } from './effect.ts';
import { formatId, nextId } from './stream-id.ts';
import { decodeFields } from './stream.ts';

/** A stream that has moved on refuses the entry's own id. Adding it under a new one beats losing it. */
const ADD_ENTRY: Bytes = `
local id = redis.pcall('XADD', KEYS[1], unpack(ARGV))
if type(id) == 'string' then return id end
return redis.call('XADD', KEYS[1], '*', unpack(ARGV, 2))`;

const SET_GROUP: Bytes = `
redis.pcall('XGROUP', 'CREATE', KEYS[1], ARGV[1], ARGV[2], 'MKSTREAM')
return redis.call('XGROUP', 'SETID', KEYS[1], ARGV[1], ARGV[2], 'ENTRIESREAD', ARGV[3])`;

/** The requests for one change to a stream's tree, whose sections Stream and ConsumerGroup describe. */
export function streamRequests(effect: CollectionEffect): Bytes[][] {
  const { key } = effect;
  switch (effect.type) {
    case 'setElement':
      return requestsToSet(key, effect.element[0], effect.element.slice(1), effect.value);
    case 'deleteElement':
      return requestsToDelete(key, effect.element[0], effect.element.slice(1));
    case 'removeRange': {
      if (effect.last[0] !== 'e') return [];
      const firstKept = nextId(effect.last.slice(1));
      return [['XTRIM', key, ...(firstKept === undefined ? ['MAXLEN', '0'] : ['MINID', formatId(firstKept)])]];
    }
    default:
      return [];
  }
}

function requestsToSet(key: Bytes, section: Bytes, name: Bytes, value: Bytes): Bytes[][] {
  switch (section) {
    case 'e':
      return [['EVAL', ADD_ENTRY, '1', key, formatId(name), ...decodeFields(value)]];
    case 'g': {
      const { lastId, entriesRead = -1 } = decodeProgress(value);
      return [['EVAL', SET_GROUP, '1', key, name, formatId(lastId), String(entriesRead)]];
    }
    case 'c':
      return [['XGROUP', 'CREATECONSUMER', key, ...splitGroup(name)]];
    case 'p': {
      const [group, id] = splitGroup(name);
      const { consumer, deliveredAt, deliveries } = decodePending(id, value);
      const options = ['TIME', String(deliveredAt), 'RETRYCOUNT', String(deliveries), 'FORCE', 'JUSTID'];
      return [['XCLAIM', key, group, consumer, '0', formatId(id), ...options]];
    }
    default:
      return [];
  }
}

function requestsToDelete(key: Bytes, section: Bytes, name: Bytes): Bytes[][] {
  switch (section) {
    case 'e':
      return [['XDEL', key, formatId(name)]];
    case 'g':
      return [['XGROUP', 'DESTROY', key, name]];
    case 'c':
      return [['XGROUP', 'DELCONSUMER', key, ...splitGroup(name)]];
    case 'p': {
      const [group, id] = splitGroup(name);
      return [['XACK', key, group, formatId(id)]];
    }
    default:
      return [];
  }
}

/** Separates a group's name, which comes after its length and a colon, from what follows it. */
function splitGroup(name: Bytes): [group: Bytes, rest: Bytes] {
  const start = name.indexOf(':') + 1;
  const end = start + Number.parseInt(name);
  return [name.slice(start, end), name.slice(end)];
}
