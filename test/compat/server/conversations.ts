/**
 * Requests to put to both servers, a line each. A line goes to client A unless it starts with another's letter and a
 * colon. One that ends in `&` is not waited for: it blocks, or has no reply.
 */
export const CONVERSATIONS: Record<string, string> = {
  'unknown commands and wrong arities': `
    NOSUCH
    nosuch a b "c\\r\\nd"
    GET
    CONFIG
    CONFIG NOSUCH x
    CONFIG GET
    CLIENT ID x
    PING a b
    PING hello
    ECHO
    SELECT 16
    SELECT -1
    SELECT x
    SELECT 99999999999
    CLUSTER INFO
    READONLY
    ASKING
    MODULE LIST
    WAIT 0 0
    WAIT 1 5
    WAIT x 1
    WAIT 1 -1`,

  'HELLO and AUTH with no password': `
    HELLO 4
    HELLO x
    HELLO 2 AUTH default
    HELLO 2 NOSUCH
    HELLO 2 SETNAME "a b"
    HELLO 2 AUTH nobody secret
    AUTH secret
    AUTH default anything
    AUTH a b c`,

  'a password set at run time': `
    CONFIG SET requirepass secret
    GET k
    B: GET k
    B: HELLO 3
    B: NOSUCH
    B: GET
    B: AUTH wrong
    B: AUTH secret
    B: GET k
    B: RESET
    B: PING
    CONFIG SET requirepass ""
    B: PING`,

  CLIENT: `
    CLIENT GETNAME
    CLIENT SETNAME "a b"
    CLIENT SETNAME worker
    CLIENT GETNAME
    CLIENT SETNAME ""
    CLIENT GETNAME
    CLIENT NO-EVICT maybe
    CLIENT NO-EVICT on
    CLIENT LIST TYPE nosuch
    CLIENT LIST TYPE master
    CLIENT LIST ID x
    CLIENT LIST x
    CLIENT KILL 1.2.3.4:5
    CLIENT KILL ID 0
    CLIENT KILL ID 99999
    CLIENT KILL USER nobody
    CLIENT KILL SKIPME maybe
    CLIENT KILL ID 1 ADDR
    CLIENT UNBLOCK 99999
    CLIENT UNBLOCK 1 maybe
    CLIENT UNBLOCK x
    CLIENT PAUSE x
    CLIENT PAUSE -1
    CLIENT PAUSE 1 maybe
    CLIENT REPLY maybe
    CLIENT REPLY SKIP &
    SET k skipped &
    GET k
    CLIENT REPLY OFF &
    NOSUCH &
    SET k off &
    CLIENT REPLY ON
    GET k`,

  transactions: `
    EXEC
    DISCARD
    MULTI
    MULTI
    WATCH k
    SET k 1
    LPUSH k x
    INCR k
    BLPOP list 0
    BLMOVE list other LEFT LEFT 0
    SELECT 1
    GET k
    WAIT 1 0
    EXEC
    GET k
    MULTI
    EXEC
    MULTI
    SET k 2
    NOSUCH
    EXEC
    MULTI
    SAVE
    EXEC x
    EXEC
    MULTI
    SET k 3
    DISCARD
    MULTI
    RESET
    GET k`,

  WATCH: `
    WATCH k
    B: SET k 1
    MULTI
    GET k
    EXEC
    WATCH k
    B: SETNX k 2
    B: SELECT 1
    B: SET k 3
    B: FLUSHDB
    MULTI
    EXEC
    WATCH k
    B: FLUSHALL
    MULTI
    EXEC
    WATCH k
    B: FLUSHALL
    MULTI
    EXEC
    B: SET k 4
    WATCH k
    B: SWAPDB 0 1
    MULTI
    EXEC
    WATCH k
    UNWATCH
    DEL k
    MULTI
    EXEC`,

  'blocked clients': `
    B: BLPOP one two 0 &
    C: BLMOVE two three LEFT LEFT 0 &
    D: BRPOP three 0 &
    SET two string
    DEL two
    RPUSH two a b c
    LRANGE two 0 -1
    B: BZPOPMIN scores 0 &
    MULTI
    ZADD scores 1 gone
    DEL scores
    EXEC
    ZADD other 2 kept
    RENAME other scores
    B: BLPOP swapped 0 &
    SELECT 1
    RPUSH swapped x
    SWAPDB 0 1
    SELECT 0
    SET wrong string
    B: BLMOVE source wrong LEFT LEFT 0 &
    RPUSH source x
    LLEN source
    BLPOP nothing 0.01
    BLMOVE nothing other LEFT LEFT 0.01
    B: BLPOP scripted 0 &
    EVAL "redis.call('rpush', 'scripted', 'a', 'b') return redis.call('lpop', 'scripted')" 0`,

  'blocked readers of streams': `
    XADD s 1-1 f v
    B: XREAD BLOCK 0 STREAMS s $ &
    XGROUP CREATE s g $
    C: XREADGROUP GROUP g one BLOCK 0 STREAMS s > &
    D: XREADGROUP GROUP g two BLOCK 0 STREAMS s > &
    XADD s 2-1 f v
    XGROUP DESTROY s g
    XGROUP CREATE s g $
    C: XREADGROUP GROUP g one BLOCK 0 STREAMS s > &
    DEL s`,

  'pub/sub': `
    B: UNSUBSCRIBE
    B: SUBSCRIBE news sport news
    B: PSUBSCRIBE n*
    B: SSUBSCRIBE shard
    B: GET k
    B: PING
    B: PING hello
    PUBLISH news "hello\\r\\n"
    PUBLISH shard x
    SPUBLISH shard y
    EVAL "return redis.call('publish', 'sport', 'goal')" 0
    PUBSUB CHANNELS s*
    PUBSUB CHANNELS a b
    PUBSUB NUMSUB news nothing
    PUBSUB NUMPAT
    PUBSUB SHARDCHANNELS
    PUBSUB SHARDNUMSUB shard
    B: UNSUBSCRIBE news nothing
    B: PUNSUBSCRIBE
    B: SUNSUBSCRIBE
    B: RESET
    PUBLISH sport x`,

  'keyspace notifications': `
    CONFIG SET notify-keyspace-events Q
    CONFIG SET notify-keyspace-events KEA
    CONFIG GET notify-keyspace-events
    B: PSUBSCRIBE *
    SET k v EX 100
    RPUSH list a
    LPOP list
    CONFIG SET notify-keyspace-events Elmn
    CONFIG GET notify-keyspace-events
    GET missing
    DEL k
    RPUSH list a
    CONFIG SET notify-keyspace-events ""`,

  tracking: `
    CLIENT TRACKINGINFO
    CLIENT GETREDIR
    CLIENT CACHING yes
    CLIENT TRACKING maybe
    CLIENT TRACKING on PREFIX a
    CLIENT TRACKING on OPTIN OPTOUT
    CLIENT TRACKING on BCAST OPTIN
    CLIENT TRACKING on REDIRECT 99999
    CLIENT TRACKING on BCAST PREFIX a PREFIX ab
    CLIENT TRACKING on
    CLIENT TRACKING on BCAST
    MGET a b
    B: MSET a 1 c 1
    B: SET a 2
    SET b 1
    GET a
    B: FLUSHALL
    CLIENT TRACKING off
    CLIENT TRACKING on OPTIN NOLOOP
    CLIENT TRACKING on OPTOUT
    CLIENT CACHING no
    GET a
    CLIENT CACHING yes
    GET b
    GET c
    B: MSET a 1 b 1 c 1
    CLIENT TRACKINGINFO
    CLIENT TRACKING off
    CLIENT TRACKING on BCAST PREFIX user:
    CLIENT TRACKING on BCAST PREFIX u
    B: MSET user:1 x other y
    CLIENT TRACKINGINFO`,

  'ACL rules': `
    ACL WHOAMI
    ACL LIST
    ACL GETUSER default
    ACL GETUSER nobody
    ACL SETUSER "a b"
    ACL SETUSER app nosuch
    ACL SETUSER app +nosuch
    ACL SETUSER app +@nosuch
    ACL SETUSER app +config|nosuch
    ACL SETUSER app +config|get|x
    ACL SETUSER app #abc
    ACL SETUSER app <unknown
    ACL SETUSER app allkeys ~more
    ACL SETUSER app allchannels &more
    ACL SETUSER app %X~k
    ACL SETUSER app (+get ~k
    ACL SETUSER app "(on)"
    ACL USERS
    ACL SETUSER app
    ACL GETUSER app
    ACL SETUSER app on >secret ~a* %R~b* %W~c* &news +get (+set ~other)
    ACL GETUSER app
    ACL LIST
    ACL SETUSER app reset
    ACL LIST
    ACL DELUSER default
    ACL DELUSER app nobody
    ACL CAT
    ACL CAT nosuch
    ACL GENPASS 0
    ACL LOG x`,

  'ACL permissions': `
    ACL SETUSER app on >secret ~a* %R~r* %W~w* &news:* +@all -@dangerous +sort -select +select|1 (+keys)
    B: AUTH app wrong
    B: AUTH app secret
    B: ACL WHOAMI
    B: SET a 1
    B: SET r 1
    B: GET r
    B: SET w 1
    B: SET w 1 GET
    B: STRLEN w
    B: MGET a b
    B: FLUSHALL
    B: CONFIG GET hz
    B: KEYS nothing
    B: SORT alist BY x*
    B: SORT alist GET x*
    B: SORT alist BY nosort
    B: SORT alist STORE other
    B: PUBLISH news:1 x
    B: PUBLISH other x
    B: PSUBSCRIBE news:1*
    B: SELECT 2
    B: SELECT 1
    B: EVAL "return redis.pcall('get', 'secret')" 0
    B: EVAL "return redis.pcall('flushall')" 0
    B: EVAL "return redis.pcall('publish', 'other', 'x')" 0
    B: MULTI
    B: GET other
    B: EXEC
    B: MULTI
    B: GET a
    ACL SETUSER app -get
    B: EXEC
    ACL DRYRUN app GET a
    ACL DRYRUN app SET other 1
    ACL DRYRUN app PUBLISH other 1
    ACL DRYRUN app SET a 1
    ACL DRYRUN app SET a
    ACL DRYRUN app NOSUCH
    ACL DRYRUN nobody GET a
    B: RESET
    ACL DELUSER app`,

  CONFIG: `
    CONFIG GET nosuch
    CONFIG GET DataBases
    CONFIG GET maxmemory-polic?
    CONFIG GET client-output-buffer-limit
    CONFIG SET nosuch 1
    CONFIG SET hz 10 hz
    CONFIG SET hz 10 hz 11
    CONFIG SET databases 2
    CONFIG SET timeout x
    CONFIG SET appendonly maybe
    CONFIG SET maxmemory 1x
    CONFIG SET maxmemory-policy nosuch
    CONFIG SET save x
    CONFIG SET client-output-buffer-limit "pubsub 1"
    CONFIG SET client-output-buffer-limit "nosuch 1 1 1"
    CONFIG SET slowlog-max-len 5 timeout x
    CONFIG GET slowlog-max-len
    CONFIG SET hash-max-ziplist-value 1kb client-output-buffer-limit "pubsub 1mb 0 0"
    CONFIG GET hash-max-listpack-value
    CONFIG GET client-output-buffer-limit
    CONFIG RESETSTAT
    SLOWLOG RESET
    SLOWLOG GET -2
    SLOWLOG GET
    SLOWLOG LEN
    LATENCY LATEST
    LATENCY HISTORY command
    LATENCY RESET
    LATENCY GRAPH command
    LATENCY HISTOGRAM nosuch
    COMMAND INFO nosuch
    COMMAND DOCS nosuch
    COMMAND LIST FILTERBY PATTERN getde*
    COMMAND LIST FILTERBY MODULE x
    COMMAND LIST x
    INFO nosuch`,
};
