id: aps_isac_ofdm_modulator
label: IFFT and Prefix
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ waveform.subcarriers }

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ 1 <= waveform.cp <= waveform.subcarriers }

templates:
    imports: from gnuradio import aps_isac
    make: |-
        aps_isac.ofdm_modulator(${waveform})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'waveform', lambda: ${_grc.code(waveform)})"

documentation: |-
    GNU Radio's FFT and OFDM Cyclic Prefixer, set up for the waveform. It takes frequency vectors with DC in the middle. The transform is unitary, so a full band has unit power, and must be scaled down for a radio.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
