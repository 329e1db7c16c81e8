"""Uses redis-py's cluster client against the Redis Cluster port given as the argument."""

import sys

from redis.cluster import RedisCluster

client = RedisCluster(host="127.0.0.1", port=int(sys.argv[1]), decode_responses=True)
keys = [f"python:{number}" for number in range(100)]

pipeline = client.pipeline()
for key in keys:
    pipeline.set(key, key)
assert all(pipeline.execute())
assert client.mget_nonatomic(keys) == keys
assert sorted(client.scan_iter("python:*")) == sorted(keys)
assert len(client.get_primaries()) == 3
assert len(client.cluster_shards()) == 3

script = client.script_load("return redis.call('get', KEYS[1])")
assert [client.evalsha(script, 1, key) for key in keys[:10]] == keys[:10]
print("done")
