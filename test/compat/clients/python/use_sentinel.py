"""Counts with two redis-py clients through switchovers: one found by Sentinel, and one on the cluster's own port."""

import sys
import threading
import time

import redis
from redis.sentinel import Sentinel

PORT, *SENTINEL_PORTS = map(int, sys.argv[1:])

sentinel = Sentinel([("127.0.0.1", port) for port in SENTINEL_PORTS])
clients = {"found": sentinel.master_for("demo"), "plain": redis.Redis(port=PORT)}
primaries = [sentinel.discover_master("demo")]


def switch_over():
    for _ in range(3):
        while len(sentinel.discover_slaves("demo")) < len(SENTINEL_PORTS) - 1:
            time.sleep(0.05)
        sentinel.sentinels[0].execute_command("SENTINEL", "FAILOVER", "demo")
        primaries.append(sentinel.discover_master("demo"))


switching = threading.Thread(target=switch_over, daemon=True)
switching.start()
count = 0
while switching.is_alive():
    count += 1
    for key, client in clients.items():
        assert client.incr(key) == count

assert len(primaries) == 4 and all(before != after for before, after in zip(primaries, primaries[1:])), primaries
assert sentinel.slave_for("demo").get("found") == str(count).encode()
print("done")
