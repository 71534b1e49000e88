id: aps_isac_delay_axis
label: Delay Axis Display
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
    default: Delay axis
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: cfr
    domain: stream
    dtype: complex
    vlen: ${ cell.waveform.active_count }
-   id: status
    domain: message
    optional: true

asserts:
- ${ len(cell) >= 1 }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.delay_axis(${cell}, title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"

documentation: |-
    The base station's delay axis: each UE's impulse response in its window, coloured and named. Hatched samples are held but not used. Combs and blocks have a delay axis each, side by side.

    Cell: the ID of an Allocation or a Scenario block.

    cfr: from a BS Receiver whose output is the CFR each frame, or from a CSI Estimator.
    status: from the same block. With it the windows move as an Allocator moves them; without it they stay as in the cell.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
