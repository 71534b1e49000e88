id: aps_isac_pilot_inserter
label: Pilot Inserter
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part
-   id: assignment
    label: Assignment
    dtype: raw
    default: cell[0]
-   id: frames
    label: Frames (0 for no end)
    dtype: int
    default: '0'
    hide: ${ 'none' if frames else 'part' }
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

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers }

asserts:
- ${ 0 <= assignment.taps <= waveform.cp }
- ${ 0 <= assignment.slot < waveform.slots }
- ${ frames >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.pilot_inserter(${waveform}, ${assignment}, frames=${frames}, impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignment', lambda: ${_grc.code(assignment)})"
    - "aps_isac._grc.fixed(self.${id}, 'frames', lambda: ${frames})"

documentation: |-
    The pilot that all UEs share, on the comb or block that this UE holds.

    Assignment: one UE of an Allocation block, such as cell['car'], or aps_isac.Assignment('car', shift=2.5).

    out: one frequency vector a symbol, with DC in the middle. Each frame's first has a frame_start tag.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
