"""Work that is shared among threads comes back whole and in order."""

import threading

import numpy as np
import pytest

from embedkit.pixels import overlap
from embedkit.pixels.raster import Raster
from embedkit.profile import ColorModel
from embedkit.runtime.threads import Threads


@pytest.mark.parametrize("count", [1, 2, 7])
def test_strips_get_each_mapped_change_once_and_in_order(monkeypatch, count):
    monkeypatch.setattr(overlap, "threads", lambda: count)
    pixels = np.arange(200, dtype=np.uint16).reshape(50, 4, 1)
    raster = Raster(4, 50, ColorModel.GRAY, 1, 16, lambda: iter(np.split(pixels, [3, 20, 21])))
    changed = raster.map_bands(lambda band: band + 1).map_bands(lambda band: band * 2)
    strips = list(changed.map_strips(lambda strip: strip - 1, 8))
    assert list(map(len, strips)) == [8, 8, 8, 8, 8, 8, 2]
    assert np.array_equal(np.concatenate(strips), 2 * pixels + 1)


def test_a_caller_that_would_wait_takes_on_the_next_call():
    begun, freed = threading.Event(), threading.Event()
    with Threads(1) as pool:
        stuck = pool.submit(lambda: begun.set() or freed.wait(60))
        begun.wait()
        pool.submit(freed.set)
        assert pool.wait_for_result(stuck)


def test_an_interrupt_in_a_call_taken_on_does_not_wait_for_earlier_ones():
    def interrupted():
        raise KeyboardInterrupt

    begun, freed = threading.Event(), threading.Event()
    with Threads(1) as pool:
        stuck = pool.submit(lambda: begun.set() or freed.wait(60))
        begun.wait()
        pool.submit(interrupted)
        with pytest.raises(KeyboardInterrupt):
            pool.wait_for_result(stuck)
        assert not stuck.done()
        freed.set()


def test_the_first_failure_in_order_is_the_one_raised():
    def failing(number):
        raise ValueError(number)

    with pytest.raises(ValueError, match=r"^0$"):
        list(overlap.in_parallel(failing, range(20)))
