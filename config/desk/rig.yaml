# A USB array on a desk, and a webcam on the monitor behind it. docs/tutorials/your-own-rig.md goes through this file.
# The origin is on the floor below the array: x points at the chair, y to the webcam's left, and z up.
version: 1
frame: map
volume: {min: [-0.3, -2.5, 0.8], max: [4.0, 2.5, 2.0]}   # where mouths can be

arrays:
  - name: array
    preset: respeaker_usb
    device: ReSpeaker         # a part of its name in `avtrack check --devices`
    position: [0, 0, 0.75]
    rpy: [0, 0, 0]            # `avtrack calibrate` finds how it is turned

cameras:
  - name: webcam
    device: 0
    field_of_view: 1.05       # approximate: 60° from side to side. Replace these two with `calibration:`.
    size: [640, 480]
    position: [-0.3, 0, 1.2]
    look_at: [2, 0, 1.3]
