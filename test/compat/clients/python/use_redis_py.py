"""Uses redis-py as applications do, on default settings, against the port given as the argument."""

import asyncio
import sys
import time

import redis
import redis.asyncio

PORT = int(sys.argv[1])


def expect(actual, wanted):
    assert actual == wanted, f"got {actual!r}, wanted {wanted!r}"


def eventually(read, wanted):
    deadline = time.monotonic() + 30
    while (actual := read()) != wanted and time.monotonic() < deadline:
        time.sleep(0.05)
    expect(actual, wanted)


def next_message(subscriber):
    while (message := subscriber.get_message(timeout=30))["type"] not in ("message", "pmessage"):
        pass
    return message["data"]


def use(client):
    client.flushall()
    expect(client.set("text", b"\x00\xff", ex=100), True)
    expect(client.get("text"), b"\x00\xff")
    client.hset("hash", mapping={"a": 1, "b": 2})
    expect(client.hgetall("hash"), {b"a": b"1", b"b": b"2"})
    client.zadd("scores", {"x": 1.5})
    expect(client.zscore("scores", "x"), 1.5)
    expect(sorted(client.scan_iter()), [b"hash", b"scores", b"text"])
    expect(client.pipeline().incr("count").incr("count").execute(), [1, 2])
    expect(client.register_script("return redis.call('incrby', KEYS[1], ARGV[1])")(["count"], [5]), 7)

    with client.pipeline() as transaction:
        transaction.watch("count")
        client.incr("count")
        transaction.multi()
        try:
            transaction.incr("count").execute()
            raise AssertionError("a watched key changed, and the transaction still ran")
        except redis.WatchError:
            expect(client.get("count"), b"8")

    with client.lock("lock", timeout=30) as lock:
        expect(lock.extend(30), True)
        expect(client.lock("lock").acquire(blocking=False), False)

    entry = client.xadd("events", {"kind": "click"})
    client.xgroup_create("events", "readers", 0)
    client.xreadgroup("readers", "one", {"events": ">"})
    expect(client.xpending("events", "readers")["pending"], 1)
    expect(client.xack("events", "readers", entry), 1)

    with client.pubsub() as subscriber:
        subscriber.psubscribe("news.*")
        expect(subscriber.get_message(timeout=30)["type"], "psubscribe")
        client.publish("news.today", "hello")
        expect(next_message(subscriber), b"hello")

    expect(client.dbsize(), 5)
    # INFO has the other shards' keys as of up to a second ago.
    eventually(lambda: client.info().get("db0", {}).get("keys"), 5)
    expect(client.client_info()["name"], "python")
    assert any(other["name"] == "python" for other in client.client_list())
    assert "get" in client.command()


async def use_asyncio():
    async with redis.asyncio.Redis(host="127.0.0.1", port=PORT) as client:
        popped, _ = await asyncio.gather(client.blpop("jobs", 30), client.rpush("jobs", "first"))
        expect(list(popped), [b"jobs", b"first"])


for options in ({}, {"protocol": 2}, {"protocol": 3}):
    use(redis.Redis(host="127.0.0.1", port=PORT, client_name="python", **options))
asyncio.run(use_asyncio())
print("done")
