/** A way in which three shards differ from Redis. `limit` is how docs/sharding.md states it, which a test checks. */
interface Exception {
  readonly limit: string;
  /** In a conversation or a script, for both servers: what to replace, and with what. */
  readonly rewrite: readonly [RegExp, string];
}

const CONVERSATION_EXCEPTIONS: Exception[] = [
  {
    limit: 'A client blocked on keys of several shards is served after those blocked on one',
    rewrite: [/(?<!GROUP g)(?<= )(one|two|three|source|wrong)\b/g, '{together}$1'],
  },
  {
    limit: 'A script whose declared keys are on one shard gets an error if it touches a key of another',
    rewrite: [/('scripted'\)") 0$/gm, '$1 1 scripted'],
  },
  {
    limit: 'PUBLISH in a script or MULTI counts only the subscribers of its own shard',
    rewrite: [/return (redis\.call\('publish', 'sport', 'goal'\))" 0/g, '$1" 0\n    E: DBSIZE'],
  },
  { limit: 'REDIRECT does not check the id', rewrite: [/^.* REDIRECT 99999\n/gm, ''] },
  { limit: 'A flush invalidates once for each shard', rewrite: [/B: FLUSHALL(?=\s+CLIENT TRACKING)/g, 'B: SET a 3'] },
  {
    limit: 'If a user loses a permission between MULTI and EXEC',
    rewrite: [/(ACL SETUSER app -get)(\s+)(B: EXEC)/g, '$3$2$1'],
  },
  {
    // D is on A's shard, and its request reaches every shard behind what they have to tell that one.
    limit: 'A notification or invalidation from another shard may arrive just after the reply to the write',
    rewrite: [/^( *B: (MSET|SET a).*| *SET b 1)$/gm, '$1\n    D: DBSIZE'],
  },
];

const SCRIPT_EXCEPTIONS: Exception[] = [
  {
    limit: 'A script whose declared keys are on one shard gets an error if it touches a key of another',
    rewrite: [/(?<=redis\.call\("\w+", ")(missing|counter|elsewhere|kept|h|s|z)(?=")|^kept$/g, '{k}$&'],
  },
  { limit: "A function library's own variables are separate on each shard", rewrite: [/count = count \+ 1 /g, ''] },
  {
    limit: 'KEYS, SCAN, DBSIZE, SWAPDB and the flushes cannot be in a script of one shard',
    rewrite: [/redis\.call\("dbsize"\)/g, '1'],
  },
];

export const EXCEPTIONS = [...CONVERSATION_EXCEPTIONS, ...SCRIPT_EXCEPTIONS];

const rewriter = (exceptions: Exception[]) => (text: string) =>
  exceptions.reduce((rewritten, { rewrite }) => rewritten.replace(...rewrite), text);

export const conversationWithinLimits = rewriter(CONVERSATION_EXCEPTIONS);
export const scriptWithinLimits = rewriter(SCRIPT_EXCEPTIONS);
