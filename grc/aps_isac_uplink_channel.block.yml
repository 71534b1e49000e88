id: aps_isac_uplink_channel
label: Uplink Channel
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part
-   id: channels
    label: Channel of each UE
    dtype: raw
    default: '[ue.taps for ue in cell]'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '20'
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
-   label: ue
    domain: stream
    dtype: complex
    multiplicity: ${ len(channels) }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ int(str(antennas)) }

asserts:
- ${ len(channels) >= 1 }
- ${ max([0] + [each for each in channels if isinstance(each, int)]) <= waveform.cp }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.uplink_channel(${waveform}, ${channels}, snr_db=${snr_db}, seed=${seed}, hardware=${hardware}, antennas=${antennas})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_snr_db(${_grc.code(snr_db)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_channels(${_grc.code(channels)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'hardware', lambda: ${_grc.code(hardware)})"
    - "aps_isac._grc.fixed(self.${id}, 'seed', lambda: ${seed})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'antennas', lambda: ${_grc.code(antennas)})"

documentation: |-
    Simulates the way to the base station: adds the UEs' samples, one input each, through their channels, with noise.

    Channel of each UE: a list. Each entry is the ID of a Link block, or a number of the paper's taps, which lie on the sample grid, are each CN(0, 1), and are drawn anew for every frame. For the channels of a Scenario block, measured ones too, write cell.channels.
    Hardware: the radios' faults. None, a preset such as 'b210', cell.hardware of a Scenario block, or a dictionary of a scenario's [hardware] keys, such as {'rx_image_db': -30}.
    Antennas: their number for a line at half a wavelength, or the ID of an Antennas block. For a Scenario block's, write cell.bs_antennas. Each has an output.
    SNR: pilot power over noise power on one subcarrier; float('inf') for no noise.
    While it runs: Channel of each UE and SNR follow a slider or a chooser. On any other parameter it only logs a warning.

file_format: 1
