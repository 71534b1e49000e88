id: aps_isac_scenario
label: Scenario
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: overrides
    label: Overrides
    dtype: raw
    default: '[]'
    hide: ${ 'none' if overrides else 'part' }

value: >-
    ${ aps_isac.Scenario.load(
    aps_isac._beside(aps_isac._flowgraph_folder(), path),
    overrides=overrides) }

asserts:
- ${ len(path) > 0 }

templates:
    imports: |-
        import os
        from gnuradio import aps_isac
    var_make: |-
        <% from gnuradio.aps_isac import _flowgraph_folder %>\
        self.${id} = ${id} = aps_isac.Scenario.load(
            aps_isac._beside(${repr(_flowgraph_folder())}, ${path}),
            overrides=${overrides})
    callbacks:
    - "aps_isac._grc.fixed(self.${id}, 'path', lambda: ${path})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'overrides', lambda: ${_grc.code(overrides)})"

documentation: |-
    A cell from a scenario file, such as `aps-isac init` writes. With the ID cell, it stands wherever an Allocation block can, and cell.waveform stands for a Waveform block.

    File: a relative path is looked for in the working folder, and then beside the .grc file.
    Overrides: a list such as ['radar.pfa=1e-6'].
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
