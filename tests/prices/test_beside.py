"""The held-out test of a large portfolio runs in another process, and gives the same result there."""

import os
import sys
import time
from functools import partial

import pytest

import freqsev_helpers as fs
from freqsev_helpers.prices import beside, pricing


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


@pytest.mark.parametrize("worth_it", [True, False])
def test_work_goes_to_another_process_only_if_it_is_worth_it(worth_it):
    with beside.beside(partial(os.getpid), worth_it) as wait:
        assert (wait() != os.getpid()) == worth_it


def test_work_that_fails_there_is_done_here(monkeypatch):
    monkeypatch.setattr(beside, "WORKER", "raise SystemExit(1)")
    with beside.beside(partial(os.getpid), True) as wait:
        assert wait() == os.getpid()


@pytest.mark.parametrize("worker", [beside.WORKER, "raise SystemExit(1)"])
def test_work_that_overfills_the_pipe_is_done_whether_or_not_it_is_read(monkeypatch, worker):
    monkeypatch.setattr(beside, "WORKER", worker)
    with beside.beside(partial(bytes.upper, b"a" * 10**7), True) as wait:
        assert wait() == b"A" * 10**7


def test_work_is_done_here_where_no_python_can_be_started(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with beside.beside(partial(os.getpid), True) as wait:
        assert wait() == os.getpid()


def test_an_error_here_ends_the_work_there():
    with pytest.raises(ZeroDivisionError), beside.beside(partial(time.sleep, 10**6), True):
        _ = 1 / 0


def test_the_results_are_the_same_either_way(made_up, monkeypatch):
    portfolio = fs.load_portfolio(made_up).with_settings(tariff={"method": "smooth", "test_share": 0.25})
    here = fs.price(portfolio)
    monkeypatch.setattr(pricing, "MANY_ROWS", 1)
    monkeypatch.setattr("freqsev_helpers.validation.held_out.held_out_test", None)  # so it cannot run here
    there = fs.price(portfolio)
    assert there.test.claims > 0
    assert there.to_dict() == here.to_dict()
    monkeypatch.setattr(pricing, "VERY_MANY_ROWS", 1)
    monkeypatch.setattr(pricing, "_cases", None)
    assert fs.price(portfolio).to_dict() == here.to_dict()
