# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_radio_source
label: Radio Source
category: '[APS-ISAC]'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: node

outputs:
-   label: usrp
    domain: stream
    dtype: complex
    multiplicity: ${ len(node.antennas) }

asserts:
- ${ node.name == 'bs' or node.name in node.cell }

templates:
    imports: from gnuradio import aps_isac
    make: aps_isac.radio_source(${node})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'node', lambda: ${_grc.code(node)})"

documentation: |-
    GNU Radio's own USRP Source, set up as `aps-isac radio` does it: with every radio key of the scenario, its buffers, its references and its calibration. Connect it to a Radio Receiver. It has an output for each of the node's antennas.

    Node: the ID of a Radio Node block. With a radio.device of type=virtual it needs no radio, and hears what the scenario says.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
