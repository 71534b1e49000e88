# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_radio_node
label: Radio Node
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: cell
    label: Scenario
    dtype: raw
    default: cell
-   id: node
    label: Node (bs, or a UE)
    dtype: string
    default: car

value: ${ aps_isac.radio_node(cell, node) }

asserts:
- ${ node == 'bs' or node in cell }

templates:
    imports: from gnuradio import aps_isac
    var_make: self.${id} = ${id} = aps_isac.radio_node(${cell}, ${node})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'node', lambda: ${node})"

documentation: |-
    One node of a cell on a USRP: its frame timing, and its end of the control link. A Radio Receiver, and for a UE a Radio Transmitter, name it.

    It takes the node's radio settings from the Scenario block. A Radio Source and a Radio Sink obey them all. USRP blocks that you set up yourself obey none, and then the loop delay comes from radio.delay only.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
