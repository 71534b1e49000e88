id: aps_isac_csi_sensor
label: CSI Sensor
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
-   id: source
    label: Input
    dtype: enum
    default: frame
    options: [frame, cfr]
    option_labels: [CFR each frame, CFR each symbol]
-   id: output
    label: Output
    dtype: enum
    default: map
    options: [map, spectrogram]
    option_labels: [Delay-Doppler map, Doppler spectrogram]
-   id: length
    label: Doppler bins
    dtype: int
    default: '16'
-   id: max_taps
    label: Delays (0 for longest)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: cfr
    domain: stream
    dtype: complex
    vlen: ${ waveform.active_count }

outputs:
-   label: out
    domain: stream
    dtype: float
    vlen: ${ (max_taps or max([1] + [ue.taps for ue in assignments])) if output == 'map' else length }
    optional: true
-   id: motion
    domain: message
    optional: true

asserts:
- ${ len(assignments) >= 1 }
- ${ 4 <= length <= 4096 }
- ${ 0 <= max_taps <= waveform.cp }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.csi_sensor(
            ${waveform},
            ${assignments},
            source='${source}',
            output='${output}',
            length=${length},
            max_taps=${max_taps} or None)
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignments', lambda: ${_grc.code(assignments)})"
    - "aps_isac._grc.fixed(self.${id}, 'length', lambda: ${length})"
    - "aps_isac._grc.fixed(self.${id}, 'max_taps', lambda: ${max_taps})"

documentation: |-
    Senses what moves between each UE and the base station, from the base station's estimates.

    Input: the output chosen in the BS Receiver. Each symbol's CFRs show faster movers, and each frame's give finer Doppler.
    Doppler bins: also the number of CFRs that make one result.

    out: linear power. A map is one vector over the delays for each UE and each Doppler, ascending. A spectrogram is one vector over the Dopplers for each UE. Both need a phase that holds from one CFR to the next.
    motion: one dictionary for each result, with a score for each UE. It uses magnitudes alone.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
