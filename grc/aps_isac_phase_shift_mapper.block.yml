id: aps_isac_phase_shift_mapper
label: Phase Shift Mapper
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
-   id: impl
    label: Implementation
    dtype: enum
    default: cpp
    options: [cpp, python]
    option_labels: [C++, Python]
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers }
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

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.phase_shift_mapper(${waveform}, ${assignment}, impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignment', lambda: ${_grc.code(assignment)})"

documentation: |-
    Delays a UE's pilot cyclically: multiplies subcarrier k by exp(-j 2 pi k shift / N). The shift is in samples and may be fractional. A UE with no taps is silenced.

    Assignment: one UE of an Allocation block, such as cell['car'], or aps_isac.Assignment('car', shift=2.5).

    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
