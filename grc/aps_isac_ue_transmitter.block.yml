id: aps_isac_ue_transmitter
label: UE Transmitter
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
-   id: ue
    label: UE (name or position)
    dtype: raw
    default: '0'
-   id: frames
    label: Frames (0 for no end)
    dtype: int
    default: '0'
    hide: ${ 'none' if frames else 'part' }
-   id: payload
    label: Payload (None for PDUs)
    dtype: raw
    default: None
    hide: ${ 'part' if cell.waveform.has_data else 'all' }
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: '262144'
    hide: ${ 'part' if cell.waveform.has_data else 'all' }
-   id: impl
    label: Implementation
    dtype: enum
    default: cpp
    options: [cpp, python]
    option_labels: [C++, Python]
    hide: part

inputs:
-   id: assign
    domain: message
    optional: true
-   id: pdus
    domain: message
    optional: true
    hide: ${ not cell.waveform.has_data }

outputs:
-   label: out
    domain: stream
    dtype: complex
-   id: sent
    domain: message
    optional: true
    hide: ${ not cell.waveform.has_data }

asserts:
- ${ cell[ue].name }
- ${ frames >= 0 }
- ${ queue_bytes >= 1 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.ue_transmitter(${cell}, ${ue}, frames=${frames}, payload=${payload}, queue_bytes=${queue_bytes}, impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'ue', lambda: ${_grc.code(ue)})"
    - "aps_isac._grc.fixed(self.${id}, 'frames', lambda: ${frames})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'payload', lambda: ${_grc.code(payload)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'queue_bytes', lambda: ${_grc.code(queue_bytes)})"

documentation: |-
    One UE's samples: Pilot Inserter, Phase Shift Mapper, IFFT and Prefix.

    Cell: the ID of an Allocation or a Scenario block.
    UE: a name in quotes, or a position from 0.
    Payload: in a cell with data, bytes or a file's name in quotes, to send in place of PDUs.
    Queue: the most that may wait to be sent. A PDU that finds more is dropped, and counted.

    pdus: PDUs of up to 65,536 bytes, such as a Socket PDU block's.
    sent: each frame's data. Connect it to the UE's radar.
    out: samples at unit power on each used subcarrier, with frame_start tags. Scale them down for a radio.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
