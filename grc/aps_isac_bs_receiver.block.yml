id: aps_isac_bs_receiver
label: BS Receiver
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
-   id: output
    label: Output
    dtype: enum
    default: cir
    options: [cir, cfr, frame]
    option_labels: [CIR each symbol, CFR each symbol, CFR each frame]
-   id: max_taps
    label: CIR length (0 for longest)
    dtype: int
    default: '0'
    hide: ${ 'part' if output == 'cir' else 'all' }
-   id: estimator
    label: Estimator
    dtype: enum
    default: cell
    options: [cell, joint, window]
    option_labels: [The cell's, Joint, Window]
    option_attributes:
        argument: [None, "'joint'", "'window'"]
    hide: ${ 'part' if output == 'frame' else 'all' }
-   id: live
    label: Learn in the background
    dtype: bool
    default: 'False'
    hide: ${ 'part' if output == 'frame' else 'all' }
-   id: clean
    label: Remedies
    dtype: raw
    default: None
    hide: ${ 'part' if output == 'frame' else 'all' }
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
    multiplicity: ${ int(str(antennas or getattr(cell, 'bs_antennas', 1))) }
-   id: assign
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ int(str(antennas or getattr(cell, 'bs_antennas', 1))) }
    optional: ${ output == 'frame' and str(antennas or getattr(cell, 'bs_antennas', 1)) != '1' }
    vlen: ${ (max_taps or max([1] + [ue.taps for ue in cell])) if output == 'cir' else cell.waveform.active_count }
-   id: status
    domain: message
    optional: true
    hide: ${ output != 'frame' }
-   id: pdus
    domain: message
    optional: true
    hide: ${ output != 'frame' or not cell.waveform.has_data }

asserts:
- ${ 0 <= max_taps <= cell.waveform.cp }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.bs_receiver(
            ${cell},
            output='${output}',
        % if output == 'frame':
            estimator=${estimator.argument},
            live=${live},
            clean=${clean},
        % else:
            max_taps=${max_taps} or None,
        % endif
            antennas=${antennas},
            impl='${impl}')
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'max_taps', lambda: ${max_taps})"
    - "aps_isac._grc.fixed(self.${id}, 'live', lambda: ${live})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'clean', lambda: ${_grc.code(clean)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'antennas', lambda: ${_grc.code(antennas)})"

documentation: |-
    The base station: every UE's impulse or frequency response.

    Cell: the ID of an Allocation or a Scenario block.
    CIR length: in samples. Raise it if a reassignment may bring a window longer than the first ones.
    Estimator: for the CFR each frame. Joint undoes the leakage between windows on real channels, and is what an Allocation gets. Each symbol's outputs are always cut from the windows.
    Learn in the background: set it with a radio, so that the stream never waits. Without it, the same samples always give the same estimates.
    Antennas: their number for a line at half a wavelength, or the ID of an Antennas block. None takes the scenario's. Each has an input and an output. For the CFR each frame the first output will do, and the status has each UE's angle_deg.
    Remedies: for the CFR each frame. None takes the cell's. True cleans and aligns an imperfect signal, and False does not. A dictionary such as {'carriers': False} switches some off.

    in: samples. A frame_start tag starts a frame; without one, the first sample does.
    out: one vector a UE, in order, for each symbol or frame. Deinterleave gives each UE a port; Keep M in N picks one. What is unknown is NaN.
    status: one dictionary a frame, with each UE's SNR, delay spread, timing and frequency offset, and whether it is silent or spills. It also has the noise, and the faults found.
    pdus: in a cell with data, and for the CFR each frame, all UEs' PDUs. A PDU Filter on the key ue picks one UE's.
    assign: a dictionary {frame, ues: [{name, shift, taps, slot}, ...]}, which holds from the start of that frame.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
