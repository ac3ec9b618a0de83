version: 1
frame: map
arrays:
- name: puck
  position: [0.0, 0.0, 0.8]
  orientation: [0.0, 0.0, 0.0, 1.0]
  microphones:
  - [0.05, 0.0, 0.0]
  - [0.0, 0.05, 0.0]
  - [-0.05, 0.0, 0.0]
cameras:
- name: left
  position: [-0.2, 0.4, 1.5]
  orientation: [-0.413452607315, 0.573634850322, -0.573634850322, 0.413452607315]
  calibration:
    image_width: 64
    image_height: 48
    camera_name: left
    camera_matrix:
      rows: 3
      cols: 3
      data: [75.68711744125153, 0.0, 31.5, 0.0, 75.68711744125153, 23.5, 0.0, 0.0, 1.0]
    distortion_model: plumb_bob
    distortion_coefficients:
      rows: 1
      cols: 5
      data: [0.0, 0.0, 0.0, 0.0, 0.0]
    rectification_matrix:
      rows: 3
      cols: 3
      data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    projection_matrix:
      rows: 3
      cols: 4
      data: [75.68711744125153, 0.0, 31.5, 0.0, 0.0, 75.68711744125153, 23.5, 0.0, 0.0, 0.0, 1.0, 0.0]
- name: right
  position: [-0.2, -0.4, 1.5]
  orientation: [0.573634850322, -0.413452607315, 0.413452607315, -0.573634850322]
  calibration:
    image_width: 64
    image_height: 48
    camera_name: right
    camera_matrix:
      rows: 3
      cols: 3
      data: [75.68711744125153, 0.0, 31.5, 0.0, 75.68711744125153, 23.5, 0.0, 0.0, 1.0]
    distortion_model: plumb_bob
    distortion_coefficients:
      rows: 1
      cols: 5
      data: [0.0, 0.0, 0.0, 0.0, 0.0]
    rectification_matrix:
      rows: 3
      cols: 3
      data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    projection_matrix:
      rows: 3
      cols: 4
      data: [75.68711744125153, 0.0, 31.5, 0.0, 0.0, 75.68711744125153, 23.5, 0.0, 0.0, 0.0, 1.0, 0.0]
