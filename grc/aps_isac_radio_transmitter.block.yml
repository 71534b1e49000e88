# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_radio_transmitter
label: Radio Transmitter
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: node

inputs:
-   id: async_msgs
    domain: message
-   id: pdus
    domain: message
    optional: true
    hide: ${ not node.waveform.has_data }

outputs:
-   label: usrp
    domain: stream
    dtype: complex

asserts:
- ${ node.name != 'bs' }

templates:
    imports: from gnuradio import aps_isac
    make: aps_isac.radio_transmitter(${node})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'node', lambda: ${_grc.code(node)})"

documentation: |-
    A UE's pilot in timed bursts for a USRP Sink, backed off below full scale and corrected as the base station orders.

    Node: the ID of a UE's Radio Node block. The same node needs a Radio Receiver, with whose first samples this block begins.

    async_msgs: connect it to the sink's, so that it can start again after an underflow or a late packet.
    pdus: in a cell with data, PDUs to send, unless the scenario gives the UE a payload.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
