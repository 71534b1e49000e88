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

inputs:
-   label: in
    domain: stream
    dtype: complex
-   id: request
    domain: message
    optional: true

outputs:
-   id: assign
    domain: message
    optional: true

asserts:
- ${ len(allocation) >= 1 }
- ${ lead_frames >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.allocator(${allocation}, lead_frames=${lead_frames} or None)

documentation: |-
    Repacks the windows while the flowgraph runs. It admits UEs in order while they fit, and says who did not.

    Lead: how far ahead of the base station a change is scheduled. Auto covers the buffers of a loopback.

    in: the base station's samples, from which it knows the current frame.
    request: a dictionary {ues: [{name, taps}, ...]}, with 0 taps for a UE that leaves. It may name the frame.
    assign: connect it to every assign port in the cell. Its 'refused' entry names the UEs that wait.

file_format: 1
