id: aps_isac_ue_radar
label: UE Radar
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
-   id: settings
    label: Settings
    dtype: enum
    default: cell
    options: [cell, own]
    option_labels: [The cell's, These]
    hide: part
-   id: window
    label: Window
    dtype: string
    default: hann
    options: [hann, rectangular, hamming, blackman, blackman-harris]
    option_labels: [Hann, Rectangular, Hamming, Blackman, Blackman-Harris]
    hide: ${ 'all' if settings == 'cell' else 'none' }
-   id: range_padding
    label: Range bins a cell
    dtype: int
    default: '1'
    hide: ${ 'all' if settings == 'cell' else 'part' }
-   id: velocity_padding
    label: Velocity bins a cell
    dtype: int
    default: '1'
    hide: ${ 'all' if settings == 'cell' else 'part' }
-   id: detector
    label: Detector
    dtype: string
    default: cfar
    options: [cfar, os-cfar, threshold, mdl, aic]
    option_labels: [CA-CFAR, OS-CFAR, Fixed threshold, MDL, AIC]
    hide: ${ 'all' if settings == 'cell' else 'none' }
-   id: pfa
    label: False alarms a cell
    dtype: real
    default: '1e-8'
    hide: ${ 'all' if settings == 'cell' else 'none' if 'cfar' in detector else 'all' }
-   id: threshold_db
    label: Threshold over noise (dB)
    dtype: real
    default: '15'
    hide: ${ 'all' if settings == 'cell' else 'none' if detector == 'threshold' else 'all' }
-   id: clutter
    label: Clutter
    dtype: string
    default: none
    options: [none, mean]
    option_labels: [Keep, Remove what stands still]
    hide: ${ 'all' if settings == 'cell' else 'part' if clutter == 'none' else 'none' }
-   id: background
    label: Empty-scene recording
    dtype: file_open
    default: ''
    hide: ${ 'all' if settings == 'cell' else 'none' if background else 'part' }
-   id: clean
    label: Remedies
    dtype: raw
    default: 'True'
    hide: ${ 'all' if settings == 'cell' else 'part' }
-   id: antennas
    label: Antennas
    dtype: raw
    default: None
    hide: ${ 'part' if antennas in (None, 1) else 'none' }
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
    multiplicity: ${ int(str(antennas or getattr(cell, 'radar_antennas', 1))) }
-   id: assign
    domain: message
    optional: true
-   id: sent
    domain: message
    optional: true
    hide: ${ not cell.waveform.has_data }

outputs:
-   label: map
    domain: stream
    dtype: float
    vlen: ${ len(cell.waveform.range_axis_m(range_padding if settings == 'own' else cell.radar.range_padding if hasattr(cell, 'radar') else 1)) }
    optional: true
-   id: detections
    domain: message
    optional: true
-   id: bistatic
    domain: message
    optional: true

asserts:
- ${ cell[ue].name }
- ${ 1 <= range_padding <= 16 }
- ${ 1 <= velocity_padding <= 16 }
- ${ 0 < pfa <= 0.5 }
- ${ 0 <= threshold_db <= 120 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.ue_radar(
            ${cell},
            ${ue},
        % if settings == 'own':
            window=${window},
            range_padding=${range_padding},
            velocity_padding=${velocity_padding},
            detector=${detector},
            pfa=${pfa},
            threshold_db=${threshold_db},
            clutter=${clutter},
            background=${background},
            clean=${clean},
        % endif
            antennas=${antennas},
            impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_window(${_grc.code(window)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_detector(${_grc.code(detector)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_pfa(${_grc.code(pfa)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_threshold_db(${_grc.code(threshold_db)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_clutter(${_grc.code(clutter)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_background(${_grc.code(background)}), ${settings == 'own'})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'ue', lambda: ${_grc.code(ue)})"
    - "aps_isac._grc.fixed(self.${id}, 'range_padding', lambda: ${range_padding})"
    - "aps_isac._grc.fixed(self.${id}, 'velocity_padding', lambda: ${velocity_padding})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'clean', lambda: ${_grc.code(clean)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'antennas', lambda: ${_grc.code(antennas)})"

documentation: |-
    One UE's radar: a range-velocity map and detections.

    Cell: the ID of an Allocation or a Scenario block. A scenario brings its own radar settings, and an allocation the defaults.
    UE: a name in quotes, or a position from 0.
    Empty-scene recording: what this UE heard with nothing to detect, from the start of a frame. It is subtracted, which keeps still targets.
    Antennas: their number for a line at half a wavelength, or the ID of an Antennas block. None takes the scenario's. Each has an input. With several, the map is the mean of theirs, and each detection has an angle_deg.
    Remedies: True cleans and aligns an imperfect signal, and False does not. A dictionary such as {'carriers': False} switches some off.
    The cell's other UEs are cancelled if the cell has cover codes.

    in: the UE's received samples. A frame_start tag starts a frame; without one, the first sample does.
    map: linear power, one vector over waveform.range_axis_m() for each velocity in waveform.velocity_axis_mps(). Both take the bins a cell as an argument.
    detections: one dictionary a frame, whose range_m, velocity_mps, snr_db and track have one entry a target. Positive velocity is approaching. valid is false after NaN samples, and clipped true after clipped ones. It also has the noise, the depth of cancellation, and the faults found.
    bistatic: with cover codes, one dictionary a frame, whose sender, path_m, path_rate_mps and path_snr_db have one entry for each path from a neighbour.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame. Give it the same messages as the transmitter.
    sent: with data, from the UE's transmitter or its Radio Receiver. Without it the radar has only its pilots.
    While it runs: Window, Detector, False alarms a cell, Threshold over noise, Clutter and Empty-scene recording follow a slider or a chooser. On any other parameter it only logs a warning.

file_format: 1
