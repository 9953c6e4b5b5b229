# A desk rig for a sound card with eight inputs. The anchors listen, and the agent transmits.
# docs/sound_card.md says how to build it, and how `plan` gives this gain and noise.
version: 3
frame_id: map
bounds: {min: [0.05, 0.05, 0], max: [0.55, 0.35, 0.3]}
amplitudes: iq
gain: 1.12e-4
noise_std: 1.66e-5
circle: {diameter: 0.05}
agents:
  - {id: pen, frequency: 19000}
anchors:
  - {id: a1, position: [0.15, 0, 0.05], axis: [0, 1, 0]}
  - {id: a2, position: [0.45, 0, 0.25], axis: [0, 1, 0]}
  - {id: a3, position: [0.6, 0.1, 0.05], axis: [-1, 0, 0]}
  - {id: a4, position: [0.6, 0.3, 0.25], axis: [-1, 0, 0]}
  - {id: a5, position: [0.45, 0.4, 0.05], axis: [0, -1, 0]}
  - {id: a6, position: [0.15, 0.4, 0.25], axis: [0, -1, 0]}
  - {id: a7, position: [0, 0.3, 0.05], axis: [1, 0, 0]}
  - {id: a8, position: [0, 0.1, 0.25], axis: [1, 0, 0]}
