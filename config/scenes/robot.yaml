# A robot with one depth camera and a small array drives about, and turns at up to 1 rad/s.
duration: 20
room: {min: [-3.5, -3.0, 0.0], max: [3.5, 3.0, 2.8]}
reverberation: 0.35
area: {min: [-0.5, -2.2], max: [2.8, 2.2]}
door: [3.5, 0]
obstacles:
  - {min: [0.6, 0.9], max: [1.0, 1.3]}
noise: {position: [-3.2, 2.6, 0.4], level: -15}
base: [[0, -2.6, 0, 0], [4, -1.8, 0, 0], [5.5, -1.8, 0, 1], [8.5, -1.7, 0.3, -1], [12, -1.3, -0.8, 0.1],
       [13, -1.3, -0.8, 0.7], [17, -2.2, -0.5, 0.2], [20, -2.4, 0, 0]]
rig:
  arrays:
    - name: puck
      on_base: true
      position: [0, 0, 1.0]
      microphones: [[0.032, 0, 0], [0, 0.032, 0], [-0.032, 0, 0], [0, -0.032, 0]]
  cameras:
    - {name: head, on_base: true, position: [0.1, 0, 1.2], look_at: [3, 0, 1.4], size: [424, 240],
       field_of_view: 1.5, frame_rate: 15, depth: true}
people:
  - {}
  - present: [[0, 9], [13, 20]]
