id: aps_isac_allocation
label: Allocation
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part
-   id: taps
    label: Taps of each UE
    dtype: raw
    default: "{'car': 6, 'bus': 14}"
-   id: guard
    label: Guard (samples)
    dtype: int
    default: '0'
-   id: cover
    label: Cover codes
    dtype: bool
    default: 'False'
    hide: ${ 'none' if cover else 'part' }
-   id: modulation
    label: Modulation
    dtype: raw
    default: "'qpsk'"
    hide: ${ 'none' if waveform.has_data else 'all' }
-   id: code_rate
    label: Code rate
    dtype: raw
    default: '0.5'
    hide: ${ 'none' if waveform.has_data else 'all' }
-   id: streams
    label: UEs on a subcarrier
    dtype: int
    default: '1'
    hide: ${ 'all' if not waveform.has_data else 'part' if streams == 1 else 'none' }
-   id: may_wait
    label: UEs may wait
    dtype: bool
    default: 'False'
    hide: part

value: >-
    ${ aps_isac.allocate(waveform, taps, guard=guard, cover=cover,
    **(dict(modulation=modulation, code_rate=code_rate, streams=streams) if waveform.has_data else {})) }

asserts:
- ${ len(taps) >= 1 }
- ${ guard >= 0 }
- ${ may_wait or not aps_isac.allocate(waveform, taps, guard=guard, cover=cover).refused }

templates:
    imports: from gnuradio import aps_isac
    var_make: |-
        self.${id} = ${id} = aps_isac.allocate(${waveform}, ${taps}, guard=${guard}, cover=${cover},
            **(dict(modulation=${modulation}, code_rate=${code_rate}, streams=${streams}) if ${waveform}.has_data else {}))
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'taps', lambda: ${_grc.code(taps)})"
    - "aps_isac._grc.fixed(self.${id}, 'guard', lambda: ${guard})"
    - "aps_isac._grc.fixed(self.${id}, 'cover', lambda: ${cover})"
    - "aps_isac._grc.fixed(self.${id}, 'may_wait', lambda: ${may_wait})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'modulation', lambda: ${_grc.code(modulation)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'code_rate', lambda: ${_grc.code(code_rate)})"
    - "aps_isac._grc.fixed(self.${id}, 'streams', lambda: ${streams})"

documentation: |-
    A cell without a scenario file: gives each UE its window, comb or block, in order. With the ID cell, the other blocks take cell['car'] or cell[0] for one UE.

    Taps of each UE: channel lengths in samples, as a dictionary by name or as a list. With 'auto' a UE starts in a window as long as the prefix, and an Allocator cuts that to its measured channel.
    Guard: empty samples after each window under the adaptive shift.
    Cover codes: each UE puts its own phase on each symbol, so that a radar can cancel the others.
    Modulation, Code rate: if the waveform has data. 'qpsk', '16qam', '64qam', '256qam', or with an Allocator 'auto'; and 0.1 to 0.93. One for all UEs, or a dictionary by name.
    UEs on a subcarrier: so many send their data on the same subcarriers. The BS Receiver needs as many antennas to part them.
    UEs may wait: if true, a UE that does not fit is no error, but stays silent until an Allocator admits it. cell.refused gives the reasons.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
