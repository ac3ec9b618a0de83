# A room of 6 × 5 m, with an array on the table and a camera high in each of three corners.
# The origin is on the floor in the middle of the room, with z up.
#
# Views are matched only where their rays meet within a few centimetres. So these lenses and poses are a
# sketch: put in each camera's `calibration:` and measured pose, then run `avtrack check`.
version: 1
frame: map
volume: {min: [-2.8, -2.3, 0.9], max: [2.8, 2.3, 2.0]}

arrays:
  - name: table
    preset: minidsp_uma16
    device: UMA16             # a part of its name in `avtrack check --devices`
    position: [0, 0, 0.75]

cameras:
  - name: cam1
    device: /dev/video0       # a path under /dev/v4l/by-path stays the same after a restart
    field_of_view: 1.5
    size: [1280, 720]
    position: [-2.9, -2.4, 2.3]
    look_at: [0, 0, 1.3]
  - name: cam2
    device: /dev/video2
    field_of_view: 1.5
    size: [1280, 720]
    position: [2.9, -2.4, 2.3]
    look_at: [0, 0, 1.3]
  - name: cam3
    device: /dev/video4       # or a stream's URL
    field_of_view: 1.5
    size: [1280, 720]
    position: [-2.9, 2.4, 2.3]
    look_at: [0, 0, 1.3]
