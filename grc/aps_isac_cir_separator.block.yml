id: aps_isac_cir_separator
label: CIR Separator
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part
-   id: assignments
    label: Assignments
    dtype: raw
    default: cell
-   id: output
    label: Output
    dtype: enum
    default: cir
    options: [cir, cfr, frame, delay]
    option_labels: [CIR each symbol, CFR each symbol, CFR each frame, Whole delay axis]
-   id: max_taps
    label: CIR length (0 for longest)
    dtype: int
    default: '0'
    hide: ${ 'part' if output == 'cir' else 'all' }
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
-   id: assign
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ (max_taps or max([1] + [ue.taps for ue in assignments])) if output == 'cir' else waveform.subcarriers if output == 'delay' else waveform.active_count }

asserts:
- ${ len(assignments) >= 1 }
- ${ 0 <= max_taps <= waveform.cp }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.cir_separator(
            ${waveform}, ${assignments}, output='${output}', max_taps=${max_taps} or None, impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignments', lambda: ${_grc.code(assignments)})"
    - "aps_isac._grc.fixed(self.${id}, 'max_taps', lambda: ${max_taps})"

documentation: |-
    The base station: every UE's impulse or frequency response, from one IFFT of the sum of their pilots.

    Assignments: the ID of an Allocation block, or a list of aps_isac.Assignment.
    CIR length: in samples. Raise it if a reassignment may bring a window longer than the first ones.

    in: samples. A frame_start tag starts a frame; without one, the first sample does.
    out: one vector a UE, in order, for each symbol or frame. Deinterleave gives each UE a port; Keep M in N picks one. What is unknown is NaN. The whole delay axis is one vector a symbol, for a CSI Estimator.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
