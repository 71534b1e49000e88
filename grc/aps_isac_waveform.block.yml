id: aps_isac_waveform
label: Waveform
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '128'
-   id: active
    label: Active (0 for all)
    dtype: int
    default: '0'
    hide: ${ 'none' if active else 'part' }
-   id: cp
    label: Prefix (samples)
    dtype: int
    default: '32'
-   id: rolloff
    label: Roll-off (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if rolloff else 'part' }
-   id: symbols
    label: Symbols a frame
    dtype: int
    default: '64'
-   id: pilot_every
    label: Pilot every (1 for no data)
    dtype: int
    default: '1'
    hide: ${ 'none' if pilot_every > 1 else 'part' }
-   id: sample_rate
    label: Sample rate (S/s)
    dtype: real
    default: '7.68e6'
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '24e9'
-   id: pilot
    label: Pilot
    dtype: enum
    default: gold
    options: [gold, zadoff-chu, own]
    option_labels: [Gold QPSK, Zadoff-Chu, Your own]
-   id: own_pilot
    label: Array or file
    dtype: raw
    default: "'pilot.npy'"
    hide: ${ 'none' if pilot == 'own' else 'all' }
-   id: c_init
    label: Gold c_init
    dtype: int
    default: '1'
    hide: ${ 'part' if pilot == 'gold' else 'all' }
-   id: root
    label: Zadoff-Chu root
    dtype: int
    default: '1'
    hide: ${ 'part' if pilot == 'zadoff-chu' else 'all' }
-   id: scheme
    label: Scheme
    dtype: enum
    default: aps
    options: [aps, ps, ci, cb]
    option_labels: [Adaptive shift, Fixed shift, Interleaved comb, Contiguous block]
-   id: ratio
    label: Share of the band
    dtype: real
    default: 1/4
    hide: ${ 'none' if scheme in ('ci', 'cb') else 'all' }
-   id: power_constraint
    label: Power constraint
    dtype: bool
    default: 'True'
    hide: ${ 'none' if scheme in ('ci', 'cb') else 'all' }

value: >-
    ${ aps_isac.Waveform(subcarriers=subcarriers, active=active or None, cp=cp, symbols=symbols,
    sample_rate=sample_rate, carrier=carrier, c_init=c_init, root=root,
    pilot=aps_isac._beside(aps_isac._flowgraph_folder(), own_pilot) if pilot == 'own' else str(pilot),
    rolloff=rolloff, scheme=str(scheme), ratio=ratio, pilot_every=pilot_every,
    power_constraint=power_constraint) }

asserts:
- ${ 2 <= subcarriers <= 32768 }
- ${ 1 <= cp <= subcarriers }
- ${ 0 <= rolloff < cp }
- ${ symbols >= 1 }
- ${ sample_rate > 0 }
- ${ carrier > 0 }
- ${ active == subcarriers or (0 <= active < subcarriers and active % 2 == 0) }
- ${ 0 < ratio <= 1 }

templates:
    imports: from gnuradio import aps_isac
    var_make: |-
        self.${id} = ${id} = aps_isac.Waveform(
            subcarriers=${subcarriers},
            active=${active} or None,
            cp=${cp},
            rolloff=${rolloff},
            symbols=${symbols},
            pilot_every=${pilot_every},
            sample_rate=${sample_rate},
            carrier=${carrier},
        % if pilot == 'own':
            <% from gnuradio.aps_isac import _flowgraph_folder %>\
        pilot=aps_isac._beside(${repr(_flowgraph_folder())}, ${own_pilot}),
        % else:
            pilot='${pilot}',
        % endif
            c_init=${c_init},
            root=${root},
            scheme='${scheme}',
            ratio=${ratio},
            power_constraint=${power_constraint})
    callbacks:
    - "aps_isac._grc.fixed(self.${id}, 'subcarriers', lambda: ${subcarriers})"
    - "aps_isac._grc.fixed(self.${id}, 'active', lambda: ${active})"
    - "aps_isac._grc.fixed(self.${id}, 'cp', lambda: ${cp})"
    - "aps_isac._grc.fixed(self.${id}, 'rolloff', lambda: ${rolloff})"
    - "aps_isac._grc.fixed(self.${id}, 'symbols', lambda: ${symbols})"
    - "aps_isac._grc.fixed(self.${id}, 'pilot_every', lambda: ${pilot_every})"
    - "aps_isac._grc.fixed(self.${id}, 'sample_rate', lambda: ${sample_rate})"
    - "aps_isac._grc.fixed(self.${id}, 'carrier', lambda: ${carrier})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'own_pilot', lambda: ${_grc.code(own_pilot)})"
    - "aps_isac._grc.fixed(self.${id}, 'c_init', lambda: ${c_init})"
    - "aps_isac._grc.fixed(self.${id}, 'root', lambda: ${root})"
    - "aps_isac._grc.fixed(self.${id}, 'ratio', lambda: ${ratio})"
    - "aps_isac._grc.fixed(self.${id}, 'power_constraint', lambda: ${power_constraint})"

documentation: |-
    The one description of the signal. The other blocks name its ID, and take every size and axis from it.

    Prefix: must cover every uplink channel, and the round trip to the furthest target.
    Pilot every: symbol 0 and every so many after it are pilots, and the others carry data.
    Roll-off: the part of the prefix spent on smooth symbol edges, for less emission outside the band.
    Active: fewer than all leaves the edges and DC empty.
    Array or file: your own pilot, [symbol, active subcarrier] or one row for every symbol, with magnitudes of 1. Give an array, or in quotes a .npy, .npz or .mat file, which is looked for in the working folder and then beside the .grc file.
    Share of the band: 1/2, 1/3, ... for a comb or a block. Without the power constraint, a UE puts the whole band's power in its share.

    In expressions, use for example waveform.frame_samples, waveform.range_resolution_m, waveform.max_velocity_mps or waveform.range_axis_m().
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
