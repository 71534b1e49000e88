# SPDX-License-Identifier: GPL-3.0-or-later
"""All receivers' results, for one frame and for many at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..blocks.runtime.result_store import Column
from ..common import Complex, Index, Real
from ..fusion.measurements import NONE
from ..io.tables import Table
from ..phy.radar.detector import Detection, DetectionTable
from ..phy.uplink.sensing import Sensed
from ..phy.uplink.ue_status import Status


@dataclass
class Frame:
    """The radars' results are by UE, in the cell's order."""

    number: int
    cfr: Complex | None = None  # [ue, active subcarrier]
    status: Status | None = None
    sensed: Sensed | None = None  # if a sensing interval ends with this frame
    maps: dict[str, Real] = field(default_factory=dict)  # [velocity, range]
    detections: dict[str, list[Detection]] = field(default_factory=dict)
    nmse_db: Real | None = None  # [ue], once it has been scored against the truth
    symbols: Complex | None = None  # [ue, a few of its data symbols]
    received: Real | None = None  # [ue]: bytes in good packets
    cfr_antennas: Complex | None = None  # [ue, antenna, active subcarrier], if there are several
    angles: dict[str, Real] = field(default_factory=dict)  # then [ue] for each of ANGLE_FIELDS


@dataclass
class Batch:
    """The same with the frame as a first axis, since Python cannot keep up frame by frame."""

    numbers: Index
    finite: NDArray[np.bool_]
    clipped: NDArray[np.bool_]
    cfr: Complex | None = None
    to_cir: Callable[[Complex], Complex] | None = None
    status: Status | None = None
    sensed: dict[int, Sensed] = field(default_factory=dict)  # by the frame that ends the interval
    maps: dict[str, Real] = field(default_factory=dict)
    detections: dict[str, DetectionTable] = field(default_factory=dict)
    nmse_db: Real | None = None
    symbols: Complex | None = None
    received: Real | None = None
    cfr_antennas: Complex | None = None
    angles: dict[str, Real] = field(default_factory=dict)
    # The fields of `Quality`, by the radar's UE, or None for the base station.
    qualities: dict[str | None, dict[str, Column]] = field(default_factory=dict)
    paths: list[Real] = field(default_factory=list)  # as each radar heard its neighbours
    bistatic: Table | None = None  # the same, with the columns of bistatic.csv
    measured: Real = field(default_factory=NONE.copy)  # in a scene, all that fusion takes

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def cir(self) -> Complex | None:
        """Only if asked for, since it takes a third as long as the estimates do."""
        return self.to_cir(self.cfr) if self.to_cir and self.cfr is not None else None

    def frame(self, index: int) -> Frame:
        """A copy, so that whoever keeps it does not keep the whole batch."""
        number = int(self.numbers[index])
        return Frame(
            number,
            None if self.cfr is None else self.cfr[index].copy(),
            self.status and Status(*(each[index].copy() for each in vars(self.status).values())),
            self.sensed.get(number),
            {ue: maps[index].copy() for ue, maps in self.maps.items()},
            {ue: table.of(number) for ue, table in self.detections.items()},
            symbols=None if self.symbols is None else self.symbols[index].copy(),
            received=None if self.received is None else self.received[index].copy(),
            cfr_antennas=None if self.cfr_antennas is None else self.cfr_antennas[index].copy(),
            angles={key: values[index].copy() for key, values in self.angles.items()},
        )
