# A room for a sound card with eight outputs. The anchors transmit, and any number of robots listen.
# docs/sound_card.md says how to build it, and how `plan` gives this gain and noise.
version: 3
frame_id: map
bounds: {min: [0, 0, 0], max: [6, 5, 2.5]}
amplitudes: iq
gain: 0.1
noise_std: 2.3e-6
circle: {diameter: 0.3}
anchors:
  - {id: a1, position: [1.5, 0, 0.3], axis: [0, 1, 0], frequency: 15200}
  - {id: a2, position: [4.5, 0, 2.2], axis: [0, 1, 0], frequency: 18925}
  - {id: a3, position: [6, 1.25, 0.3], axis: [-1, 0, 0], frequency: 17375}
  - {id: a4, position: [6, 3.75, 2.2], axis: [-1, 0, 0], frequency: 19775}
  - {id: a5, position: [4.5, 5, 0.3], axis: [0, -1, 0], frequency: 15350}
  - {id: a6, position: [1.5, 5, 2.2], axis: [0, -1, 0], frequency: 19175}
  - {id: a7, position: [0, 3.75, 0.3], axis: [1, 0, 0], frequency: 18450}
  - {id: a8, position: [0, 1.25, 2.2], axis: [1, 0, 0], frequency: 20125}
