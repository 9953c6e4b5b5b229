# The reference room with a robot of two upright coils. It has a heading while it stands.
version: 3
frame_id: map
bounds: {min: [0, 0, 0], max: [10, 10, 3]}
gain: 5.424e-4
noise_std: 9.21e-9
agents:
  - id: robot
    level: true
    coils:
      - {id: front, position: [0.25, 0, 0], axis: [0, 0, 1]}
      - {id: rear, position: [-0.25, 0, 0], axis: [0, 0, 1]}
anchors:
  - {id: a1, position: [1.6667, 0, 0.2], axis: [0, 1, 0]}
  - {id: a2, position: [5, 0, 2.8], axis: [0, 1, 0]}
  - {id: a3, position: [8.3333, 0, 0.2], axis: [0, 1, 0]}
  - {id: a4, position: [10, 1.6667, 2.8], axis: [-1, 0, 0]}
  - {id: a5, position: [10, 5, 0.2], axis: [-1, 0, 0]}
  - {id: a6, position: [10, 8.3333, 2.8], axis: [-1, 0, 0]}
  - {id: a7, position: [8.3333, 10, 0.2], axis: [0, -1, 0]}
  - {id: a8, position: [5, 10, 2.8], axis: [0, -1, 0]}
  - {id: a9, position: [1.6667, 10, 0.2], axis: [0, -1, 0]}
  - {id: a10, position: [0, 8.3333, 2.8], axis: [1, 0, 0]}
  - {id: a11, position: [0, 5, 0.2], axis: [1, 0, 0]}
  - {id: a12, position: [0, 1.6667, 2.8], axis: [1, 0, 0]}
