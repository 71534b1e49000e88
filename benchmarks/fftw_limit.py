# SPDX-License-Identifier: GPL-3.0-or-later
"""The time of FFTW's transforms alone, on data that stays in the cache."""

import ctypes
import ctypes.util
import functools
import time

import numpy as np

_BATCH = 16


@functools.cache
def _plan(size: int) -> tuple[ctypes.CDLL, int, int]:
    fftw = ctypes.CDLL(ctypes.util.find_library("fftw3f"))
    pointer, number = ctypes.c_void_p, ctypes.c_int
    fftw.fftwf_alloc_complex.restype = fftw.fftwf_plan_many_dft.restype = pointer
    layout = [pointer, pointer, number, number]
    fftw.fftwf_plan_many_dft.argtypes = [number, pointer, number, *layout, *layout, number, number]
    fftw.fftwf_execute.argtypes = [pointer]
    count = _BATCH * max(1, 512 // size)
    first, second = (fftw.fftwf_alloc_complex(size * count) for _ in range(2))
    sizes = np.array([size], np.intc)
    plan = fftw.fftwf_plan_many_dft(
        1, sizes.ctypes.data, count, first, None, 1, size, second, None, 1, size, -1, 0
    )
    ctypes.memset(first, 0, 8 * size * count)
    return fftw, plan, count


def transform_seconds(size: int) -> float:
    fftw, plan, count = _plan(size)
    times = []
    for _ in range(5):
        start = time.perf_counter()
        for _ in range(200):
            fftw.fftwf_execute(plan)
        times.append(time.perf_counter() - start)
    return min(times) / 200 / count
