import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from a2fdm.dsp.receiver.jobs import OrderedJobs


@pytest.mark.parametrize("threads", [1, 4])
def test_every_job_runs_once_and_comes_back_in_order(threads):
    ran, results = [], []

    def work(index):
        ran.append(index)
        return index

    with ThreadPoolExecutor(threads) as pool:
        jobs = OrderedJobs(pool)
        for index in range(300):
            jobs.add(partial(work, index))
            if index % 7 == 0:
                results += jobs.ready()
        results += jobs.rest()
    assert results == sorted(ran) == list(range(300))


def test_the_caller_does_the_work_of_an_executor_that_is_held_up():
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(release.wait)
        jobs = OrderedJobs(pool)
        for _ in range(30):
            jobs.add(threading.get_ident)
        ready, rest = list(jobs.ready()), list(jobs.rest())
        release.set()
    assert (ready, rest) == ([], [threading.get_ident()] * 30)
