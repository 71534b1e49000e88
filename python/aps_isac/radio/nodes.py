# SPDX-License-Identifier: GPL-3.0-or-later
"""Which nodes run, and whether they need the control link."""

from ..common import InputError, SettingError
from ..scenario import BS_NAME, Scenario
from ..scenario.radios import check_address, virtual_argument
from ..scenario.ues import Ue
from .node import FrameOrigin, Node
from .station import Station
from .terminal import Terminal

ALL = "all"
MAX_NODES = 33


def is_sounded(ue: Ue, *, has_station: bool) -> bool:
    """Real radios are, because even with one clock their uplink has a delay of its own."""
    if ue.radio.sounding is not None:
        return ue.radio.sounding
    return ue.clock_ppm is not None if ue.radio.is_virtual else has_station


def _is_linked(cell: Scenario, *, together: bool) -> bool:
    radios = [cell.bs_radio, *(ue.radio for ue in cell.ues)]
    has_station = together or any(each.control or virtual_argument(each, "air") for each in radios)
    sounded = any(is_sounded(ue, has_station=has_station) for ue in cell.ues)
    needs_answers = has_station and (cell.waveform.has_data or cell._has_map or not together)
    return bool(cell.is_adaptive or sounded or needs_answers)


def radio_node(cell: Scenario, name: str) -> Node:
    """The state of "bs", or of a UE by its name, for a `radio_receiver` and `radio_transmitter`.

    It opens the control link when the flowgraph starts, if the scenario names one or needs one. In
    a cell with data, a UE sends its scenario's `payload`, or else the PDUs of its
    `radio_transmitter`.
    """
    if not isinstance(cell, Scenario):
        raise SettingError("cell", cell, "give Scenario.load(path)")
    return _node(cell, name, takes_pdus=True)


def _node(cell: Scenario, name: str, *, takes_pdus: bool) -> Node:
    linked = _is_linked(cell, together=False)
    if name == BS_NAME:
        node: Node = Station(cell, linked=linked)
    else:
        sounded = is_sounded(cell.ue(name), has_station=True)
        payload = None if takes_pdus and not cell.ue(name).payload else cell._payload(name)
        node = Terminal(cell, name, linked=linked, sounded=linked and sounded, payload=payload)
    if node.settings.control:
        check_address(node.settings.control, node.settings.key_file)
    return node


def make_nodes(cell: Scenario, which: str) -> list[Node]:
    """One node, or for "all" the base station and then every UE."""
    if clash := {ue.name for ue in cell.ues} & {BS_NAME, ALL}:
        raise SettingError("ue.name", clash.pop(), "on radios it names a --node; choose another")
    if which != ALL:
        return [_node(cell, which, takes_pdus=False)]
    if len(cell) >= MAX_NODES:
        raise InputError(f"--node all runs at most {MAX_NODES - 1} UEs, and there are {len(cell)}")
    linked = _is_linked(cell, together=True)
    sounded = {ue.name for ue in cell.ues if is_sounded(ue, has_station=True)}
    present = [ue.name for ue in cell.ues if ue.name not in sounded and not ue.join]
    station = Station(cell, linked=linked, present=present)
    nodes: list[Node] = [station]
    for ue in cell.ues:
        origin: FrameOrigin | None = None if ue.name in sounded else station.origin
        if origin and not ue.radio.is_virtual and ue.radio.time_source == "internal":
            remedy = "it needs the base station's time; set time_source, or leave sounding on"
            raise SettingError(f"ue[{ue.name!r}].radio.sounding", False, remedy)
        terminal = Terminal(
            cell,
            ue.name,
            linked=linked,
            sounded=not origin,
            origin=origin,
            payload=cell._payload(ue.name),
        )
        terminal.is_needed = lambda: not station.has_finished
        nodes.append(terminal)
    return nodes
