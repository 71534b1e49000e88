id: aps_isac_allocator
label: Allocator
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: allocation
    label: Allocation
    dtype: raw
    default: cell
-   id: lead_frames
    label: Lead (frames, 0 for auto)
    dtype: int
    default: '0'
    hide: part
-   id: spill_db
    label: Spill (dB, None for the cell's)
    dtype: raw
    default: None
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
-   id: request
    domain: message
    optional: true
-   id: status
    domain: message
    optional: true

outputs:
-   id: assign
    domain: message
    optional: true

asserts:
- ${ len(allocation) >= 1 }
- ${ lead_frames >= 0 }
- ${ spill_db is None or -80 <= spill_db <= -3 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.allocator(${allocation}, lead_frames=${lead_frames} or None, spill_db=${spill_db})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'allocation', lambda: ${_grc.code(allocation)})"
    - "aps_isac._grc.fixed(self.${id}, 'lead_frames', lambda: ${lead_frames})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'spill_db', lambda: ${_grc.code(spill_db)})"

documentation: |-
    Keeps the windows while the flowgraph runs. It admits UEs while they fit, first come first served, and says who waits. It sizes the windows of UEs whose taps are 'auto'.

    Lead: how far ahead of the base station a change is scheduled. Auto covers the buffers of a loopback.
    Spill: the base station's setting. A lower one keeps 'auto' windows further apart.

    in: the base station's samples, from which it knows the current frame.
    request: a dictionary {ues: [{name, taps}, ...]}, with a number of taps, 'auto', or 0 for a UE that leaves. It may name the frame.
    status: from a BS Receiver or a CSI Estimator. 'auto' needs it.
    assign: connect it to every assign port in the cell. Its 'refused' entry names the UEs that wait.
    It also gives UEs with the modulation 'auto' their subcarriers and rates, and asks for their lost bytes again. That needs status.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
