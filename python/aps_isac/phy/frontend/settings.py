# SPDX-License-Identifier: GPL-3.0-or-later
"""The switches of a receiver's remedies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ...common import SettingError, checks
from ...common.settings import FLAG, check_settings, keys_of, setting


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """Each remedy acts only while its fault is there."""

    dc: bool = setting(FLAG, "Takes out a constant", True)
    image: bool = setting(FLAG, "Undoes the receiver's I/Q imbalance", True)
    carriers: bool = setting(FLAG, "Takes out other transmitters' carriers", True)
    packets: bool = setting(FLAG, "Leaves out the symbols that other systems' packets hit", True)
    distortion: bool = setting(
        FLAG, "A radar takes out its transmitter's image and compression, in the leakage", True
    )
    phase_noise: bool = setting(FLAG, "A radar follows its leakage's phase", True)
    drift: bool = setting(FLAG, "A radar that removes clutter also removes its slow change", True)
    alignment: bool = setting(
        FLAG, "Without tags, follows lost or added samples and a drifting clock", True
    )
    rotation: bool = setting(FLAG, "The base station takes out each UE's Doppler shift", True)
    close_targets: bool = setting(FLAG, "A radar splits a peak that two targets make", True)
    range_walk: bool = setting(FLAG, "A radar refocuses targets that cross range cells", True)

    def __post_init__(self) -> None:
        check_settings(self)

    def without_leakage(self) -> "Cleaning":
        """For a base station, which does not hear its own transmitter."""
        return Cleaning(**vars(self) | {"distortion": False, "phase_noise": False})

    def switched_off(self) -> dict[str, bool]:
        return {name: False for name, is_on in vars(self).items() if not is_on}


REMEDIES = tuple(keys_of(Cleaning))
Clean: TypeAlias = bool | Mapping[str, Any]


def as_cleaning(clean: Clean) -> Cleaning:
    """From a block's option: all remedies, none, or a dictionary of those that differ from all."""
    if isinstance(clean, bool):
        return Cleaning(**dict.fromkeys(REMEDIES, clean))
    if not isinstance(clean, Mapping):
        raise SettingError("clean", clean, "give True, False, or such as {'carriers': False}")
    checks.known_keys("clean", clean, REMEDIES)
    return Cleaning(**clean)
