# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_radio_sink
label: Radio Sink
category: '[APS-ISAC]'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: node

inputs:
-   label: usrp
    domain: stream
    dtype: complex

outputs:
-   id: async_msgs
    domain: message

asserts:
- ${ node.name != 'bs' }

templates:
    imports: from gnuradio import aps_isac
    make: aps_isac.radio_sink(${node})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'node', lambda: ${_grc.code(node)})"

documentation: |-
    GNU Radio's own USRP Sink, on the same radio as the node's Radio Source and set up in the same way. A real radio needs radio.frequency and radio.tx_gain.

    Node: the ID of a UE's Radio Node block.

    async_msgs: connect it to that of the Radio Transmitter which feeds this block.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
