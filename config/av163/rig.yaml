# The meeting room of the AV16.3 corpus (G. Lathoud, J.-M. Odobez and D. Gatica-Perez, IDIAP), from the
# corpus's calibration for seq30. Pixels are 0-based. The origin is midway between the rings, at their height.
#
# A sequence folder is read with the cam.mat and rigid010203.mat beside it, and needs no rig file. Use this one
# for a copy that lacks them, or with `ros2 bag play`. Each recording day has its own calibration.
version: 1
frame: map
volume:
  min: [-1.8, -2.6, 0]
  max: [1.8, 2.6, 1.3]

arrays:
  - name: table
    sample_rate: 16000
    microphones:
      # array1, mic1 to mic8: a ring of radius 0.1 m
      - [-0.1, 0.4, 0]
      - [-0.0707, 0.3293, 0]
      - [0, 0.3, 0]
      - [0.0707, 0.3293, 0]
      - [0.1, 0.4, 0]
      - [0.0707, 0.4707, 0]
      - [0, 0.5, 0]
      - [-0.0707, 0.4707, 0]
      # array2, mic1 to mic8: a ring of radius 0.1 m
      - [-0.1, -0.4, 0]
      - [-0.0707, -0.4707, 0]
      - [0, -0.5, 0]
      - [0.0707, -0.4707, 0]
      - [0.1, -0.4, 0]
      - [0.0707, -0.3293, 0]
      - [0, -0.3, 0]
      - [-0.0707, -0.3293, 0]

cameras:
  - name: cam1
    position: [-1.568, 2.021, 1.4004]
    orientation: [-0.45007, 0.664225, -0.514311, 0.302864]
    calibration:
      image_width: 360
      image_height: 288
      camera_matrix: [387.025, 0, 177.184, 0, 424.735, 140.87, 0, 0, 1]
      distortion_model: plumb_bob
      distortion_coefficients: [-0.293143, 0.0, 0.005175, -0.004626, 0.0]
  - name: cam2
    position: [-1.5247, -2.2559, 1.137]
    orientation: [0.725238, -0.317642, 0.252687, -0.556131]
    calibration:
      image_width: 360
      image_height: 288
      camera_matrix: [356.425, 0, 184.036, 0, 390.613, 161.721, 0, 0, 1]
      distortion_model: plumb_bob
      distortion_coefficients: [-0.285616, 0.0, 0.003333, 0.003963, 0.0]
  - name: cam3
    position: [-0.2595, -3.0383, 1.2608]
    orientation: [0.792253, -0.184059, 0.140921, -0.564445]
    calibration:
      image_width: 360
      image_height: 288
      camera_matrix: [381.638, 0, 186.146, 0, 416.296, 161.69, 0, 0, 1]
      distortion_model: plumb_bob
      distortion_coefficients: [-0.292626, 0.0, 0.000488, 0.005244, 0.0]
