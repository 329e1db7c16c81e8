"""A Celery application with Velo as broker and result store. Run as a program, it sends tasks to its worker."""

import os
from concurrent.futures import ProcessPoolExecutor

from celery import Celery, chord, group

URL = f"redis://127.0.0.1:{os.environ['VELO_PORT']}"
app = Celery("use_celery", broker=f"{URL}/1", backend=f"{URL}/2")


@app.task(name="add")
def add(left, right):
    return left + right


@app.task(name="total")
def total(numbers):
    return sum(numbers)


@app.task(name="flaky", bind=True)
def flaky(self):
    if self.request.retries < 2:
        raise self.retry(countdown=0.05)
    return self.request.retries


def wait_for_each(start):
    """Each `get` subscribes to its result's channel, and leaves it again."""
    return [add.delay(number, 1).get(timeout=30) for number in range(start, start + 40)]


if __name__ == "__main__":
    with ProcessPoolExecutor(3) as pool:
        results = [result for part in pool.map(wait_for_each, (0, 40, 80)) for result in part]
    assert results == list(range(1, 121)), results
    assert group(add.s(number, number) for number in range(30))().get(timeout=30) == list(range(0, 60, 2))
    assert chord(add.s(number, 0) for number in range(10))(total.s()).get(timeout=30) == 45
    assert (add.s(1, 2) | add.s(3))().get(timeout=30) == 6
    assert flaky.delay().get(timeout=30) == 2
    assert app.control.ping(timeout=30, limit=1)
    print("done")
