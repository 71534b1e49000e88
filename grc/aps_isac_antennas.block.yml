id: aps_isac_antennas
label: Antennas
category: '[APS-ISAC]'
flags: [show_id, python]

parameters:
-   id: shape
    label: Shape
    dtype: enum
    default: line
    options: [line, any]
    option_labels: [A uniform line, Any positions]
-   id: count
    label: Number
    dtype: int
    default: '4'
    hide: ${ 'none' if shape == 'line' else 'all' }
-   id: spacing
    label: Spacing (wavelengths)
    dtype: real
    default: '0.5'
    hide: ${ 'none' if shape == 'line' else 'all' }
-   id: positions
    label: Positions (wavelengths)
    dtype: raw
    default: '[(0, 0), (0.5, 0), (0.25, 0.43)]'
    hide: ${ 'all' if shape == 'line' else 'none' }
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibration else 'part' }

value: >-
    ${ aps_isac.Antennas(calibration=calibration or None,
    **(dict(count=count, spacing=spacing) if shape == 'line' else dict(positions=positions))) }

asserts:
- ${ 1 <= count <= 16 }

templates:
    imports: from gnuradio import aps_isac
    var_make: |-
        self.${id} = ${id} = aps_isac.Antennas(
        % if shape == 'line':
            ${count},
            spacing=${spacing},
        % else:
            positions=${positions},
        % endif
            calibration=${calibration} or None)
    callbacks:
    - "aps_isac._grc.fixed(self.${id}, 'count', lambda: ${count})"
    - "aps_isac._grc.fixed(self.${id}, 'spacing', lambda: ${spacing})"
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'positions', lambda: ${_grc.code(positions)})"
    - "aps_isac._grc.fixed(self.${id}, 'calibration', lambda: ${calibration})"

documentation: |-
    A receiver's antennas, for the Antennas of a BS Receiver, a radar or a simulated channel. Each has a port there, in their order.

    Spacing: more than half a wavelength makes some angles look alike.
    Positions: up to 16 pairs (x, y). y points along the broadside, and a positive angle lies toward higher x.
    Calibration: a file from `aps-isac calibrate --out FILE`. A radio's angles are wrong without one. A simulated channel needs none.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
