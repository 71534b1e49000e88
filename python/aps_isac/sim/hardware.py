# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of a simulated radio's faults, and of what else is in its band."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ..common import SettingError, checks
from ..common.settings import Kind, check_settings, choice, keys_of, real, setting, table_of, whole
from ..common.units import quantity
from .paths import GAIN_DB

MAX_CARRIERS = 64
# docs/simulator.md says where each figure is from.
_ASSUMED = {"dc_db": -40.0, "saturation_db": 12.0, "phase_noise": 0.5, "ripple_db": 0.2}
PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "b210": _ASSUMED | {"tx_image_db": -35, "rx_image_db": -35, "carrier_leak_db": -50, "bits": 12},
    "x310": _ASSUMED | {"tx_image_db": -30, "rx_image_db": -30, "carrier_leak_db": -40, "bits": 14},
    "n310": _ASSUMED | {"tx_image_db": -45, "rx_image_db": -45, "carrier_leak_db": -50, "bits": 16},
}
_SPUR = real(-200, 0, "dB")


def _carriers(key: str, given: object) -> tuple[tuple[float, float], ...]:
    pairs = checks.pairs(key, given, "[Hz, dB] pairs, such as [[1.2e6, 20]]")
    checks.whole(f"the number of {key}", len(pairs), 0, MAX_CARRIERS)
    numbers = ((quantity(key, hz, "Hz"), quantity(key, db, "dB")) for hz, db in pairs)
    return tuple((checks.real(key, hz, -1e12, 1e12), GAIN_DB.check(key, db)) for hz, db in numbers)


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """What is unset is as in the preset, and what is unset there is absent."""

    preset: str | None = setting(
        choice(PRESETS), "A typical radio. Unset, a virtual USRP's model, or else ideal", None
    )
    tx_image_db: float | None = setting(_SPUR, "A transmitter's I/Q image, over its signal", None)
    carrier_leak_db: float | None = setting(_SPUR, "Its oscillator's leak, likewise", None)
    saturation_db: float | None = setting(
        real(-10, 100, "dB"), "Where its amplifier saturates, over its mean power", None
    )
    rx_image_db: float | None = setting(_SPUR, "A receiver's I/Q image, over its signal", None)
    dc_db: float | None = setting(real(-200, 20, "dB"), "Its constant offset, likewise", None)
    phase_noise: float | None = setting(
        real(0, 90, "degrees"), "RMS, of the two oscillators together", None
    )
    phase_noise_corner: float = setting(
        real(1e-3, 1e9, "Hz"), "From where the phase noise falls by 20 dB a decade", 20e3
    )
    ripple_db: float | None = setting(real(0, 20, "dB"), "Of the filters, peak to peak", None)
    bits: int | None = setting(whole(2, 24), "Of the receiver's converters", None)
    leakage_db: float | None = setting(
        GAIN_DB, "From a UE's transmitter into its radar, over an echo at unit gain", None
    )
    leakage_drift: float = setting(real(-1e6, 1e6, "Hz"), "At which its phase turns", 0.0)
    carriers: tuple[tuple[float, float], ...] = setting(
        Kind(_carriers, f"up to {MAX_CARRIERS} `[Hz, dB]` pairs"),
        "Other transmitters' carriers, from the band's middle and over a path at unit gain",
        (),
    )
    packets_db: float | None = setting(
        GAIN_DB, "Other systems' packets, over a path at unit gain", None
    )
    packet_share: float = setting(real(0, 1), "The share of the time that they take", 0.05)
    packet_duration: float = setting(real(1e-9, 1, "s"), "The length of one", 100e-6)

    def __post_init__(self) -> None:
        check_settings(self)

    def filled(self, model: str | None = None) -> "Hardware":
        """With the figures of its preset, or else of a virtual USRP's `model`."""
        typical = PRESETS.get(self.preset or model or "", {})
        return Hardware(**typical | table_of(replace(self, preset="ideal")))

    def table(self) -> dict[str, Any]:
        """The keys that are set, fit for JSON."""
        given = {key: value for key, value in vars(self).items() if value != getattr(IDEAL, key)}
        return given | ({"carriers": list(map(list, self.carriers))} if self.carriers else {})


IDEAL = Hardware()
Faults: TypeAlias = Hardware | Mapping[str, Any] | str | None


def as_hardware(given: Faults) -> Hardware:
    """From a block's option: a preset's name, a dictionary of keys, or a scenario's `hardware`."""
    if given is None or isinstance(given, str):
        return Hardware(preset=given)
    if isinstance(given, Hardware):
        return given
    if not isinstance(given, Mapping):
        raise SettingError("hardware", given, "give 'b210', or such as {'rx_image_db': -30}")
    checks.known_keys("hardware", given, keys_of(Hardware))
    return Hardware(**given)
