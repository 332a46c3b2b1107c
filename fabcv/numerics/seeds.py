"""Independent random streams from one seed, so that simulating and fitting never share draws."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Stored results depend on these numbers: add to them, and never change one."""

    SIMULATION = 1
    ROTATION = 2
    PARTITIONS = 3
    RESAMPLING = 4
    NULL_DATA = 5
    OTHER_NOISE = 6
    PSEUDO_DATA = 7
    CLUSTERS = 8
    CHECKING = 9
    SAMPLE = 11
    IMPUTING = 20


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))
