id: aps_isac_ue_channel
label: UE Channel Display
category: '[APS-ISAC]'
flags: [python, need_qt_gui]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
    hide: part
-   id: title
    label: Title
    dtype: string
    default: Channel
-   id: ue
    label: UE (name or position)
    dtype: raw
    default: '0'
    hide: part
-   id: length
    label: Doppler bins
    dtype: int
    default: '16'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: cfr
    domain: stream
    dtype: complex
    vlen: ${ cell.waveform.active_count }

asserts:
- ${ cell[ue].name }
- ${ 4 <= length <= 4096 }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.ue_channel(${cell}, ue=${ue}, length=${length}, title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_ue(${_grc.code(ue)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"
    - "aps_isac._grc.fixed(self.${id}, 'length', lambda: ${length})"

documentation: |-
    One UE's frequency response, and its Doppler spectrogram. A list in the window chooses another UE.

    Cell: the ID of an Allocation or a Scenario block.
    UE: a name in quotes, or a position from 0.
    Doppler bins: also the number of frames in a column of the spectrogram.

    cfr: from a BS Receiver whose output is the CFR each frame, or from a CSI Estimator.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: UE follows a chooser. On any other parameter it only logs a warning.

file_format: 1
