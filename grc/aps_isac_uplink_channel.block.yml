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
-   id: taps
    label: Taps of each UE
    dtype: raw
    default: '[ue.taps for ue in cell]'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '20'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: ue
    domain: stream
    dtype: complex
    multiplicity: ${ len(taps) }

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ len(taps) >= 1 }
- ${ 0 <= min(taps) and max(taps) <= waveform.cp }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.uplink_channel(${waveform}, ${taps}, snr_db=${snr_db}, seed=${seed})

documentation: |-
    Simulates the way to the base station: adds the UEs' samples, one input each, through Rayleigh taps, with noise.

    Taps of each UE: a list of channel lengths. The taps lie on the sample grid, are each CN(0, 1), and are drawn anew for every frame.
    SNR: pilot power over noise power on one subcarrier; float('inf') for no noise.

file_format: 1
