"""Counts with several redis-py clients until its input ends. It fails on any error, and on any repeated command."""

import sys
import threading
import time

import redis

PORT = int(sys.argv[1])
KEYS = sys.argv[2:]

clients = [redis.Redis(port=PORT) for _ in range(3)]
waiting = threading.Thread(target=sys.stdin.read, daemon=True)
waiting.start()

count = 0
while waiting.is_alive():
    for client in clients:
        count += 1
        transaction = client.pipeline()
        for key in KEYS:
            transaction.incr(key)
        assert transaction.execute() == [count] * len(KEYS)
    if count == len(clients):
        print("counting", flush=True)
    time.sleep(0.005)
