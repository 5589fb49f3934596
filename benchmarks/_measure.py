"""Time and memory."""

import time
import tracemalloc


def seconds(work, repeats=15):
    """The best of several runs, after one that may compile."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def seconds_in_turn(*works, repeats=15):
    """The best time of each. They take turns, so that a busy moment of the machine slows all alike."""
    rounds = [[seconds(work, 1) for work in works] for _ in range((repeats + 1) // 2)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
