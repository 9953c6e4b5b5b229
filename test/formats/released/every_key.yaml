version: 1
frame_id: lab
bounds: {min: [-1, 0, 0.25], max: [4, 3, 2]}
gain: 5e-4
noise_std: 1e-8
model_error: 0.02
amplitudes: iq
agent_gain: free
anchors:
  - {id: door, position: [0, 0, 1], axis: [0, 2, 0]}
  - {id: 007, position: [4, 0, 2], axis: [-3, 4, 0], gain: 6e-4, noise_std: 2e-8, phase: 0.5}
  - {id: süd, position: [2, 0, 0.5], axis: [0, 1, 0], circle: {diameter: 0.5}}
  - id: lamp
    position: [2, 1, 2]
    axis: [0, 0, 1]
    rectangle: {width: 1, height: 0.5, width_direction: [0, 1, 0]}
  - id: floor
    position: [1, 1, 0]
    axis: [0, 0, 1]
    wire: [[0, 0, 0], [3, 0, 0], [0, 3, 0]]
  - id: "=west"
    position: [-1, 3, 1]
    axis: [1, 0, 0]
    circuit:
      frequency: 13.56e6
      transmit_power: 0.01
      agent_area: 0.00175
      agent_turns: 4
      agent_resistance: 4
      anchor_area: 0.015
      anchor_turns: 50
      anchor_resistance: 17
      bandwidth: 500
      noise_figure_db: 8
      temperature: 290
      permeability: 1.25e-6
