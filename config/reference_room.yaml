# A 10 x 10 x 3 m room with three anchors on each wall, low and high in turn.
# The noise (95.4 dB below the gain) is set so that the median position error bound is 1.2 cm.
frame_id: map
bounds: {min: [0, 0, 0], max: [10, 10, 3]}
gain: 5.424e-4
noise_std: 9.21e-9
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
