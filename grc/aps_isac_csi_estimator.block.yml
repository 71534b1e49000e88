id: aps_isac_csi_estimator
label: CSI Estimator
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
-   id: estimator
    label: Estimator
    dtype: enum
    default: joint
    options: [joint, window]
    option_labels: [Joint, Window]
-   id: spill_db
    label: Spill (dB)
    dtype: real
    default: '-45'
    hide: part
-   id: live
    label: Learn in the background
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: delay
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers }
-   id: assign
    domain: message
    optional: true

outputs:
-   label: cfr
    domain: stream
    dtype: complex
    vlen: ${ waveform.active_count }
-   id: status
    domain: message
    optional: true

asserts:
- ${ len(assignments) >= 1 }
- ${ -80 <= spill_db <= -3 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.csi_estimator(
            ${waveform}, ${assignments}, estimator='${estimator}', spill_db=${spill_db}, live=${live})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignments', lambda: ${_grc.code(assignments)})"
    - "aps_isac._grc.fixed(self.${id}, 'spill_db', lambda: ${spill_db})"
    - "aps_isac._grc.fixed(self.${id}, 'live', lambda: ${live})"

documentation: |-
    Every UE's frequency response once a frame, and what the base station can say of each UE.

    Estimator: Joint learns every UE's delay profile and estimates all together, which undoes the leakage between windows. Window only cuts the windows out.
    Spill: the share of a channel's power that the status's taps_needed may leave out.
    Learn in the background: set it with a radio, so that the stream never waits. Without it, the same samples always give the same estimates.

    delay: from a CIR Separator whose output is the whole delay axis.
    cfr: one vector a UE, in order, for each frame. What is unknown is NaN.
    status: one dictionary a frame, with each UE's SNR, delay spread, timing and frequency offset, and whether it is silent or spills.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
