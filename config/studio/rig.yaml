# The compact rig of Izhar et al.: 11 cameras in rows of 3, 5 and 3, and 16 microphones at 11 log-spaced
# horizontal and 4 vertical places, all in one upright plane. The origin is the centre camera, and x is ahead.
# The paper gives the layout, the rates and the volume. The spacings and lenses are our own.
# To use it live, give each sensor its `device`, and each camera its `calibration`.
version: 1
frame: map
volume: {min: [0, -2, -1], max: [5, 2, 1]}
arrays:
  - name: array
    sample_rate: 48000
    microphones:
      - [0, 0.45, -0.075]
      - [0, 0.24, -0.075]
      - [0, 0.13, -0.075]
      - [0, 0.07, -0.075]
      - [0, 0.035, -0.075]
      - [0, 0, -0.075]
      - [0, -0.035, -0.075]
      - [0, -0.07, -0.075]
      - [0, -0.13, -0.075]
      - [0, -0.24, -0.075]
      - [0, -0.45, -0.075]
      - [0, 0.13, 0.075]
      - [0, 0, 0.075]
      - [0, -0.13, 0.075]
      - [0, 0, 0.225]
      - [0, 0, -0.225]
cameras:
  - {name: cam1, position: [0, 0, 0], <<: &ahead {rpy: [-1.570796, 0, -1.570796], size: [640, 360],
     field_of_view: 1.2}}
  - {name: cam2, position: [0, 0.3, 0], <<: *ahead}
  - {name: cam3, position: [0, 0.15, 0], <<: *ahead}
  - {name: cam4, position: [0, -0.15, 0], <<: *ahead}
  - {name: cam5, position: [0, -0.3, 0], <<: *ahead}
  - {name: cam6, position: [0, 0.15, 0.15], <<: *ahead}
  - {name: cam7, position: [0, 0, 0.15], <<: *ahead}
  - {name: cam8, position: [0, -0.15, 0.15], <<: *ahead}
  - {name: cam9, position: [0, 0.15, -0.15], <<: *ahead}
  - {name: cam10, position: [0, 0, -0.15], <<: *ahead}
  - {name: cam11, position: [0, -0.15, -0.15], <<: *ahead}
