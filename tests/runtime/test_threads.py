"""How a capture is cut into blocks, and how they are worked on at once."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcjitter.correct.spans import block_edges
from adcjitter.runtime.threads import in_order


@given(st.integers(1, 10**7), st.integers(8192, 2**18))
def test_blocks_are_equal_and_only_a_lone_one_is_longer_than_asked(length, block):
    sizes = np.diff(block_edges(length, block))
    assert sizes.sum() == length and np.ptp(sizes) <= 1
    assert sizes.max() <= block * (1.5 if len(sizes) == 1 else 1)


def test_two_blocks_run_at_once_and_one_of_them_in_the_calling_thread():
    begun = [threading.Event(), threading.Event()]

    def spans():
        yield 0
        assert begun[0].wait(30)
        yield 1

    def job(span):
        begun[span].set()
        return span, begun[1 - span].wait(30), threading.current_thread()

    (first, met, other), (second, _, own) = in_order(job, spans(), 2, serial=False)
    assert (first, second, met) == (0, 1, True)
    assert other is not own is threading.current_thread()


@pytest.mark.parametrize("failing", range(5))
def test_the_blocks_before_a_failure_are_delivered_and_no_thread_stays(failing):
    def job(span):
        threading.Event().wait(0.002)
        if span == failing:
            raise ValueError(span)
        return span

    delivered, threads = [], threading.active_count()
    with pytest.raises(ValueError, match=str(failing)):
        delivered.extend(in_order(job, range(9), 2, serial=False))
    assert delivered == list(range(failing))
    assert threading.active_count() <= threads
