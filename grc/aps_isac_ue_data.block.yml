id: aps_isac_ue_data
label: UE Data Display
category: '[APS-ISAC]'
flags: [python, need_qt_gui]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
    hide: part
-   id: ue
    label: UE (name or position)
    dtype: raw
    default: '0'
-   id: title
    label: Title
    dtype: string
    default: Data
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   id: status
    domain: message

asserts:
- ${ cell[ue].name }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.ue_data(${cell}, ue=${ue}, title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_ue(${_grc.code(ue)}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"

documentation: |-
    One UE's constellation after equalising, and every UE's goodput over the signal's time.

    Cell: the ID of an Allocation or a Scenario block.
    UE: the one to show first. The list above the picture chooses another.

    status: from a BS Receiver whose output is the CFR each frame, in a cell with data.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: UE follows a chooser. On any other parameter it only logs a warning.

file_format: 1
