# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_radio_receiver
label: Radio Receiver
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: node
-   id: frames
    label: Frames (0 for no end)
    dtype: int
    default: '0'

inputs:
-   label: usrp
    domain: stream
    dtype: complex
    multiplicity: ${ len(node.antennas) }
-   id: status
    domain: message
    optional: true

outputs:
-   label: frames
    domain: stream
    dtype: complex
    multiplicity: ${ len(node.antennas) }
-   id: assign
    domain: message
    optional: true
-   id: sent
    domain: message
    optional: true
    hide: ${ node.name == 'bs' or not node.waveform.has_data }

asserts:
- ${ frames >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: aps_isac.radio_receiver(${node}, frames=${frames})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'node', lambda: ${_grc.code(node)})"
    - "aps_isac._grc.fixed(self.${id}, 'frames', lambda: ${frames})"

documentation: |-
    Turns a USRP Source's samples into whole, tagged frames, for a BS Receiver or a UE Radar. It takes out the loop delay, and leaves out the frames that an overflow, an underflow or a late packet has damaged.

    Node: the ID of a Radio Node block.

    usrp: straight from the source, whose rx_time tags it needs. Each of the node's antennas has an input and an output.
    assign: connect it to the block that takes the frames.
    status: at the base station, connect it to that of the BS Receiver, with the output CFR each frame.
    sent: at a UE with data, connect it to the radar's.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
