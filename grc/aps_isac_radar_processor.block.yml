id: aps_isac_radar_processor
label: Radar Processor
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
-   id: window
    label: Window
    dtype: string
    default: hann
    options: [hann, rectangular, hamming, blackman, blackman-harris]
    option_labels: [Hann, Rectangular, Hamming, Blackman, Blackman-Harris]
-   id: range_padding
    label: Range bins a cell
    dtype: int
    default: '1'
    hide: part
-   id: velocity_padding
    label: Velocity bins a cell
    dtype: int
    default: '1'
    hide: part
-   id: detector
    label: Detector
    dtype: string
    default: cfar
    options: [cfar, os-cfar, threshold, mdl, aic]
    option_labels: [CA-CFAR, OS-CFAR, Fixed threshold, MDL, AIC]
-   id: pfa
    label: False alarms a cell
    dtype: real
    default: '1e-8'
    hide: ${ 'none' if 'cfar' in detector else 'all' }
-   id: threshold_db
    label: Threshold over noise (dB)
    dtype: real
    default: '15'
    hide: ${ 'none' if detector == 'threshold' else 'all' }
-   id: clutter
    label: Clutter
    dtype: string
    default: none
    options: [none, mean]
    option_labels: [Keep, Remove what stands still]
    hide: ${ 'part' if clutter == 'none' else 'none' }
-   id: background
    label: Empty-scene recording
    dtype: file_open
    default: ''
    hide: ${ 'none' if background else 'part' }
-   id: neighbours
    label: UEs to cancel
    dtype: raw
    default: cell
    hide: part
-   id: clean
    label: Remedies
    dtype: raw
    default: 'True'
    hide: part
-   id: antennas
    label: Antennas
    dtype: raw
    default: '1'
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
    multiplicity: ${ int(str(antennas)) }
-   id: assign
    domain: message
    optional: true
-   id: sent
    domain: message
    optional: true
    hide: ${ not waveform.has_data }

outputs:
-   label: map
    domain: stream
    dtype: float
    vlen: ${ len(waveform.range_axis_m(range_padding)) }
    optional: true
-   id: detections
    domain: message
    optional: true
-   id: bistatic
    domain: message
    optional: true

asserts:
- ${ 0 <= assignment.taps <= waveform.cp }
- ${ 0 <= assignment.slot < waveform.slots }
- ${ 1 <= range_padding <= 16 }
- ${ 1 <= velocity_padding <= 16 }
- ${ 0 < pfa <= 0.5 }
- ${ 0 <= threshold_db <= 120 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.radar_processor(
            ${waveform},
            ${assignment},
            window=${window},
            range_padding=${range_padding},
            velocity_padding=${velocity_padding},
            detector=${detector},
            pfa=${pfa},
            threshold_db=${threshold_db},
            clutter=${clutter},
            background=${background},
            neighbours=${neighbours},
            clean=${clean},
            antennas=${antennas},
            impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_window(${_grc.code(window)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_detector(${_grc.code(detector)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_pfa(${_grc.code(pfa)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_threshold_db(${_grc.code(threshold_db)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_clutter(${_grc.code(clutter)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_background(${_grc.code(background)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'assignment', lambda: ${_grc.code(assignment)})"
    - "aps_isac._grc.fixed(self.${id}, 'range_padding', lambda: ${range_padding})"
    - "aps_isac._grc.fixed(self.${id}, 'velocity_padding', lambda: ${velocity_padding})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'neighbours', lambda: ${_grc.code(neighbours)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'clean', lambda: ${_grc.code(clean)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'antennas', lambda: ${_grc.code(antennas)})"

documentation: |-
    A range-velocity map and detections, from the echoes of a UE's own pilot.

    Assignment: one UE of an Allocation block, such as cell['car'], or aps_isac.Assignment('car', shift=2.5).
    Empty-scene recording: what this UE heard with nothing to detect, from the start of a frame. It is subtracted, which keeps still targets.
    UEs to cancel: a cell or a list of assignments. They are cancelled if the cell has cover codes.
    Antennas: their number for a line at half a wavelength, or the ID of an Antennas block. Each has an input. With several, the map is the mean of theirs, and each detection has an angle_deg.
    Remedies: True cleans and aligns an imperfect signal, and False does not. A dictionary such as {'carriers': False} switches some off.

    in: the UE's received samples. A frame_start tag starts a frame; without one, the first sample does.
    map: linear power, one vector over waveform.range_axis_m() for each velocity in waveform.velocity_axis_mps(). Both take the bins a cell as an argument.
    detections: one dictionary a frame, whose range_m, velocity_mps, snr_db and track have one entry a target. Positive velocity is approaching. valid is false after NaN samples, and clipped true after clipped ones. It also has the noise, the depth of cancellation, and the faults found.
    bistatic: with cover codes, one dictionary a frame, whose sender, path_m, path_rate_mps and path_snr_db have one entry for each path from a neighbour.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame. Give it the same messages as the transmitter.
    sent: with data, from the UE's transmitter or its Radio Receiver. Without it the radar has only its pilots.
    While it runs: Window, Detector, False alarms a cell, Threshold over noise, Clutter and Empty-scene recording follow a slider or a chooser. On any other parameter it only logs a warning.

file_format: 1
