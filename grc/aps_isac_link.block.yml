id: aps_isac_link
label: Link
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: model
    label: Model
    dtype: string
    default: tdl-a
    options: [tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, epa, eva, etu, rayleigh]
    option_labels: [TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, EPA, EVA, ETU, Rayleigh taps]
-   id: taps
    label: Taps
    dtype: int
    default: '1'
    hide: ${ 'none' if model == 'rayleigh' else 'all' }
-   id: delay_spread_s
    label: Delay spread (s)
    dtype: real
    default: '100e-9'
    hide: ${ 'none' if model.startswith('tdl') else 'all' }
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: raw
    default: '5'
-   id: power_db
    label: Power (dB)
    dtype: real
    default: '0'
    hide: ${ 'none' if power_db else 'part' }
-   id: timing_offset
    label: Timing offset (samples)
    dtype: real
    default: '0'
    hide: ${ 'none' if timing_offset else 'part' }
-   id: frequency_offset_hz
    label: Frequency offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency_offset_hz else 'part' }
-   id: angle_deg
    label: Angle (degrees)
    dtype: raw
    default: None
    hide: ${ 'part' if angle_deg is None else 'none' }
-   id: angle_spread_deg
    label: Angle spread (degrees)
    dtype: real
    default: '0'
    hide: ${ 'none' if angle_spread_deg else 'part' }
-   id: scatterers
    label: Scatterers
    dtype: raw
    default: '[]'
    hide: ${ 'none' if scatterers else 'part' }

value: >-
    ${ aps_isac.Link(model, taps=taps, delay_spread_s=delay_spread_s, doppler_hz=doppler_hz,
    power_db=power_db, timing_offset=timing_offset, frequency_offset_hz=frequency_offset_hz,
    angle_deg=angle_deg, angle_spread_deg=angle_spread_deg, scatterers=scatterers) }

asserts:
- ${ taps >= 1 }
- ${ delay_spread_s >= 0 }
- ${ doppler_hz is None or doppler_hz >= 0 }

templates:
    imports: from gnuradio import aps_isac
    var_make: |-
        self.${id} = ${id} = aps_isac.Link(
            ${model},
            taps=${taps},
            delay_spread_s=${delay_spread_s},
            doppler_hz=${doppler_hz},
            power_db=${power_db},
            timing_offset=${timing_offset},
            frequency_offset_hz=${frequency_offset_hz},
            angle_deg=${angle_deg},
            angle_spread_deg=${angle_spread_deg},
            scatterers=${scatterers})
    callbacks:
    - >-
        <% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda:
        self.set_${id}(aps_isac.Link(**{'model': ${_grc.code(model)}, 'taps':
        ${_grc.code(taps)}, 'delay_spread_s': ${_grc.code(delay_spread_s)}, 'doppler_hz':
        ${_grc.code(doppler_hz)}, 'power_db': ${_grc.code(power_db)}, 'timing_offset':
        ${_grc.code(timing_offset)}, 'frequency_offset_hz': ${_grc.code(frequency_offset_hz)},
        'angle_deg': ${_grc.code(angle_deg)}, 'angle_spread_deg': ${_grc.code(angle_spread_deg)},
        'scatterers': ${_grc.code(scatterers)}})))

documentation: |-
    One UE's simulated channel, for an Uplink Channel's list: a 3GPP delay profile with fractional delays, or Rayleigh taps on the sample grid.

    Doppler: the paths fade with Jakes's spectrum up to this. 0 holds them still, and None draws them anew for every frame.
    Power: relative to that at which the Uplink Channel's SNR is stated.
    Angle: from which a base station with several antennas hears it. With None, the paths fade at each antenna on their own. Angle spread: RMS about it, of all paths but the first.
    Scatterers: more paths from things that move, as a list of (delay in samples, Doppler in Hz) at -10 dB, or of aps_isac.Scatterer(3, 200, gain_db=-20).

    Measured responses come from a Scenario block.
    While it runs: every parameter follows a slider.

file_format: 1
