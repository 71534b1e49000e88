id: aps_isac_ue_table
label: UE Table Display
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
    default: UEs
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   id: status
    domain: message

asserts:
- ${ len(cell) >= 1 }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.ue_table(${cell}, title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"

documentation: |-
    Each UE's window, SNR, timing and frequency offset, delay spread and state, and the frames dropped.

    Cell: the ID of an Allocation or a Scenario block.

    status: from a BS Receiver whose output is the CFR each frame, or from a CSI Estimator.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
