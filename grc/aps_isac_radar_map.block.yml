id: aps_isac_radar_map
label: Radar Map Display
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
    default: Radar
-   id: targets
    label: True targets
    dtype: raw
    default: '[]'
    hide: part
-   id: scale
    label: Colour scale
    dtype: enum
    default: auto
    options: [auto, fixed]
    option_labels: [Automatic, Fixed]
    hide: part
-   id: low_db
    label: Lowest (dB)
    dtype: real
    default: '-10'
    hide: ${ 'none' if scale == 'fixed' else 'all' }
-   id: high_db
    label: Highest (dB)
    dtype: real
    default: '40'
    hide: ${ 'none' if scale == 'fixed' else 'all' }
-   id: max_range_m
    label: Show up to (m, 0 for auto)
    dtype: real
    default: '0'
    hide: part
-   id: range_padding
    label: Range bins a cell (0 for the cell's)
    dtype: int
    default: '0'
    hide: part
-   id: velocity_padding
    label: Velocity bins a cell (0 for the cell's)
    dtype: int
    default: '0'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: map
    domain: stream
    dtype: float
    vlen: ${ len(getattr(cell, 'waveform', cell).range_axis_m(range_padding or (cell.radar.range_padding if hasattr(cell, 'radar') else 1))) }
-   id: detections
    domain: message
    optional: true

asserts:
- ${ scale == 'auto' or low_db < high_db }
- ${ max_range_m >= 0 }
- ${ 0 <= range_padding <= 16 }
- ${ 0 <= velocity_padding <= 16 }

templates:
    imports: |-
        from gnuradio import aps_isac
        from gnuradio.aps_isac import displays
    make: |-
        displays.radar_map(
            ${cell},
            range_padding=${range_padding} or None,
            velocity_padding=${velocity_padding} or None,
            targets=${targets},
        % if scale == 'fixed':
            levels_db=(${low_db}, ${high_db}),
        % endif
            max_range_m=${max_range_m} or None,
            title=${title})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_targets(${_grc.code(targets)}, **{'now': True}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.attempt(lambda: self.${id}.set_max_range_m(${_grc.code(max_range_m)} or None))"
    - "aps_isac._grc.attempt(lambda: self.${id}.set_levels_db(${'(%s, %s)' % (low_db, high_db) if scale == 'fixed' else None}))"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"
    - "aps_isac._grc.fixed(self.${id}, 'title', lambda: ${title})"
    - "aps_isac._grc.fixed(self.${id}, 'range_padding', lambda: ${range_padding})"
    - "aps_isac._grc.fixed(self.${id}, 'velocity_padding', lambda: ${velocity_padding})"

documentation: |-
    A radar's range-velocity map in m, m/s and dB, with its detections and the trails of their tracks. The wheel zooms, dragging pans, and a double click goes back.

    Cell: the ID of an Allocation, a Scenario or a Waveform block, which gives the axes.
    True targets: to mark on the map, as a Radar Channel takes them.
    Show up to: auto is a little past the range that the prefix covers.
    Bins a cell: those of the radar. A scenario brings its own, and otherwise they are 1.

    map, detections: from a UE Radar or a Radar Processor.

    GUI Hint: where it sits in the window, as for the QT GUI sinks: [tab_id@tab_index:] row, column[, row_span, column_span].
    While it runs: True targets, Lowest, Highest and Show up to follow a slider or a chooser. On any other parameter it only logs a warning. When the targets change, each sets out anew from its range.

file_format: 1
