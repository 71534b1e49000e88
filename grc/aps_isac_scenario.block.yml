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
    ${ aps_isac.Scenario.load(path, overrides=overrides) }

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import aps_isac
    var_make: |-
        self.${id} = ${id} = aps_isac.Scenario.load(${path}, overrides=${overrides})

documentation: |-
    A cell from a scenario file, such as `aps-isac init` writes. With the ID cell, it stands wherever an Allocation block can, and cell.waveform stands for a Waveform block.

    File: give the full path, because the editor reads it too, from a folder of its own.
    Overrides: a list such as ['radar.pfa=1e-6'].

file_format: 1
