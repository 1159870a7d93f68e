"""Timing a job, and a row of the table."""

import time

import numpy as np


def timed(job):
    """A job's answer and its median seconds. Quick jobs are warmed up, then repeated for about 3 s."""
    times = []
    while len(times) < 2 or (sum(times[1:]) < 3 and len(times) < 50):
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
        if times[0] > 20:
            return answer, times[0]
    return answer, float(np.median(times[1:]))


def race(job, ours, peers, tolerance):
    """``peers`` maps a name to its job and the speed-up to reach."""
    answer, seconds = timed(ours)
    for name, (peer, target) in peers.items():
        theirs, their_seconds = timed(peer)
        np.testing.assert_allclose(answer, theirs, **tolerance)
        ratio = their_seconds / seconds
        report(job, name, f"{seconds:.3g} s", f"{their_seconds:.3g} s", ratio, f"{target}", ratio >= target)


def report(job, peer, ours, theirs, ratio, target, met):
    verdict = "met" if met else "**missed**"
    print(f"| {job} | {peer} | {ours} | {theirs} | {ratio:.2f} | {target}: {verdict} |", flush=True)
