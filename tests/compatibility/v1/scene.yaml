duration: 1.2
room: {min: [-2, -2, 0], max: [2, 2, 2.6]}
reverberation: 0.2
rig:
  arrays:
    - {name: puck, position: [0, 0, 0.8], microphones: [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0]]}
  cameras:
    - {name: left, position: [-0.2, 0.4, 1.5], look_at: [1, 0, 1.5], size: [64, 48], field_of_view: 0.8, frame_rate: 10}
    - {name: right, position: [-0.2, -0.4, 1.5], look_at: [1, 0, 1.5], size: [64, 48], field_of_view: 0.8, frame_rate: 10}
people:
  - {height: 1.5, path: [[0, 1.2, 0.0], [1.2, 1.2, 0.1]], speech: [[0.3, 1.1]]}
