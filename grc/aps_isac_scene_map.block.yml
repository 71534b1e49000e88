id: aps_isac_scene_map
label: Scene Map Display
category: '[APS-ISAC]'
flags: [python, need_qt_gui]

parameters:
-   id: cell
    label: Scenario
    dtype: raw
    default: cell
-   id: title
    label: Title
    dtype: string
    default: Map
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   id: tracks
    domain: message

asserts:
- ${ 'position' in getattr(cell, 'to_dict', dict)().get('ue', [{}])[0] }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.scene_map(${cell}, title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"

documentation: |-
    A scene from above: the UEs, the base station, each track with its uncertainty, and the scenario's objects as the truth.

    Scenario: the ID of a Scenario block whose UEs have positions.

    tracks: from a Fusion block.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
