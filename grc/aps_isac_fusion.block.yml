id: aps_isac_fusion
label: Fusion
category: '[APS-ISAC]'
flags: [python]

parameters:
-   id: cell
    label: Scenario
    dtype: raw
    default: cell

inputs:
-   id: in
    domain: message

outputs:
-   id: tracks
    domain: message
    optional: true

asserts:
- ${ 'position' in getattr(cell, 'to_dict', dict)().get('ue', [{}])[0] }

templates:
    imports: from gnuradio import aps_isac
    make: aps_isac.fusion(${cell})
    callbacks:
    - "<% from gnuradio.aps_isac import _grc %>aps_isac._grc.fixed(self.${id}, 'cell', lambda: ${_grc.code(cell)})"

documentation: |-
    One set of tracks in x and y, from all the radars of a scene.

    Scenario: the ID of a Scenario block whose UEs have positions. Its [fusion] keys hold.

    in: the detections and the bistatic port of every UE Radar. They must number their frames alike. A radar that is 32 frames behind and has been silent for a second is not waited for.
    tracks: one dictionary an update, whose track, x_m, y_m, vx_mps, vy_mps, x_sd_m, y_sd_m and xy_correlation have one entry a track.
    It logs a warning if the radars contradict their positions, or if the geometry is ambiguous.
    While it runs: nothing here can change. A slider on a parameter only logs a warning.

file_format: 1
