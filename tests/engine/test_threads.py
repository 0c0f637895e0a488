"""Tasks side by side."""

from threading import Event

import jax
import pytest

from otolith.engine.threads import check_wanted, side_by_side


def test_results_come_in_order_although_the_first_ends_last():
    second_done = Event()

    def work(task):
        if task == 1:
            second_done.set()
        assert second_done.wait(60)
        return task

    with side_by_side(work, range(9), threads=2) as results:
        assert list(results) == list(range(9))


@pytest.mark.parametrize("is_x64", [True, False])
def test_a_task_has_the_precision_of_its_caller(is_x64):
    with jax.enable_x64(is_x64), side_by_side(lambda _: jax.config.jax_enable_x64, [0]) as results:
        assert list(results) == [is_x64]


def test_the_error_of_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), side_by_side(lambda x: 1 / x, [1, 0]) as results:
        list(results)


def test_an_interrupt_waits_for_no_task_and_stops_them_all():
    begun, interrupted, stopped, ran = Event(), Event(), Event(), []

    def work(task):
        ran.append(task)
        begun.set()
        interrupted.wait(60)
        try:
            check_wanted()
        except BaseException:
            stopped.set()

    with pytest.raises(KeyboardInterrupt), side_by_side(work, range(5), threads=1):
        begun.wait(60)
        raise KeyboardInterrupt
    assert not stopped.is_set()
    interrupted.set()
    assert stopped.wait(60) and ran == [0]
