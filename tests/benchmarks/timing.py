import time


def race(rounds, **jobs):
    """Each job's result and its best time. The jobs take turns, so that a busy moment does not favour one."""
    results, seconds = {}, dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            time.sleep(0.05)  # OpenMP's threads go on spinning after a call, and would slow the next job.
            start = time.perf_counter()
            results[name] = job()
            seconds[name] = min(seconds[name], time.perf_counter() - start)
    return results, seconds
