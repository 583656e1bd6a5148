import multiprocessing

from carla_agent._commonroad.workers import run_jobs
from tests.common_road.troubles import work


def test_trouble_costs_only_its_own_job():
    jobs = ["crash", "hang", "one", "raise", "two"]
    ended = {end.job: (end.value, end.trouble) for end in run_jobs(work, jobs, workers=2)}
    assert ended["crash"] == ("half", "the step crashed (Killed)")
    assert ended["hang"] == ("half", "the step took over 0.3 s")
    assert ended["raise"] == ("half", "the step failed: ValueError: no luck")
    assert ended["one"][1] == ended["two"][1] == ""


def test_jobs_share_the_workers_and_none_is_left_behind():
    before = set(multiprocessing.active_children())
    assert len({end.value for end in run_jobs(work, "abcdef", workers=2)}) == 2
    endings = run_jobs(work, "abcdef", workers=1)
    next(endings)
    endings.close()
    assert set(multiprocessing.active_children()) <= before
