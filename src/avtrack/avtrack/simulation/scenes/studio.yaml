# Two talkers in front of the compact rig of Izhar et al. The room is our own.
duration: 20
room: {min: [-1.5, -3.5, -1.5], max: [6.0, 3.5, 2.0]}
reverberation: 0.25
rig: rigs/studio.yaml
people:
  - height: 1.62
    path: [[0, 2.8, 0.6], [4, 2.5, 0.8], [8, 3.1, 0.5], [12, 2.4, 0.4], [16, 2.9, 1.0], [20, 2.7, 0.6]]
    speech: [[0.5, 3.0], [3.3, 6.4], [10.4, 12.6], [12.9, 15.2]]
  - height: 1.5
    path: [[0, 2.7, -0.6], [5, 3.0, -0.9], [9, 2.4, -0.5], [13, 2.8, -1.0], [17, 3.1, -0.4], [20, 2.7, -0.6]]
    speech: [[6.7, 10.1], [15.5, 17.4], [17.7, 19.7]]
