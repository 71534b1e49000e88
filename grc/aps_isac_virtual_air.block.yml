# SPDX-License-Identifier: GPL-3.0-or-later
id: aps_isac_virtual_air
label: Virtual Air
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: cell
    label: Scenario
    dtype: raw
    default: cell

value: ${ aps_isac.VirtualAir(cell) }

asserts:
- ${ len(cell) >= 1 }

templates:
    imports: from gnuradio import aps_isac
    var_make: self.${id} = ${id} = aps_isac.VirtualAir(${cell})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"

documentation: |-
    Rehearses without radios: the virtual USRPs of this flowgraph hear each other as the scenario says.

    With the ID air, write air.device('bs') or air.device('car') as a USRP block's Device Address. A Radio Source and a Radio Sink do not need this block.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
