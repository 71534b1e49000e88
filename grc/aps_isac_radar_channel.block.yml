id: aps_isac_radar_channel
label: Radar Channel
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part
-   id: targets
    label: Targets (m, m/s)
    dtype: raw
    default: '[(200, -40), (400, 0), (600, 40)]'
-   id: neighbours
    label: Neighbours' paths
    dtype: raw
    default: '[]'
    hide: ${ 'none' if neighbours else 'part' }
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10'
-   id: hardware
    label: Hardware
    dtype: raw
    default: None
    hide: ${ 'none' if hardware else 'part' }
-   id: antennas
    label: Antennas
    dtype: raw
    default: '1'
    hide: ${ 'part' if antennas in (None, 1) else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ 1 + len(neighbours) }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ int(str(antennas)) }

asserts:
- ${ len(targets) <= 1000 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.radar_channel(${waveform}, ${targets}, snr_db=${snr_db}, seed=${seed}, neighbours=${neighbours}, hardware=${hardware}, antennas=${antennas})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_snr_db(${_grc.code(snr_db)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_targets(${_grc.code(targets)}, **{'now': True}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_neighbours(${_grc.code(neighbours)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'hardware', lambda: ${_grc.code(hardware)})"
    - "aps_isac._grc.fixed(self.${id}, 'seed', lambda: ${seed})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'antennas', lambda: ${_grc.code(antennas)})"

documentation: |-
    Simulates a UE's echoes: point targets with fractional delay and sample-by-sample Doppler, which move, and noise.

    Targets: pairs of range and velocity, positive approaching, with unit gain; or aps_isac.Target(200, -40, gain_db=-10). Beyond waveform.prefix_range_m an echo loses power, and beyond waveform.max_velocity_mps its velocity wraps round.
    Neighbours' paths: a list for each other UE that is heard, of (delay in samples, Doppler in Hz, gain in dB), such as [[(2.5, 900, 40)]]. Each adds an input, after the UE's own.
    Hardware: the radios' faults. None, a preset such as 'b210', cell.hardware of a Scenario block, or a dictionary of a scenario's [hardware] keys, such as {'preset': 'b210', 'leakage_db': 50}.
    Antennas: their number for a line at half a wavelength, or the ID of an Antennas block. Each has an output. A target at an angle is aps_isac.Target(200, -40, angle_deg=20).
    In a scene with positions, the Targets are cell.ue('car').targets, the paths list(cell.ue('car').neighbours.values()), and the SNR cell.radar_snr_db.
    SNR: of an echo at unit gain, on one subcarrier; float('inf') for no noise.
    While it runs: Targets, Neighbours' paths and SNR follow a slider or a chooser. On any other parameter it only logs a warning. When the targets change, each sets out anew from its range.

file_format: 1
