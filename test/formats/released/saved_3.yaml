version: 3
frame_id: map
bounds: {min: [-1, 0, 0.25], max: [4, 3, 2]}
gain: 0.0005
noise_std: 1.0e-08
model_error: 0
amplitudes: signed
agent_gain: fixed
agents:
  - id: "007"
    frequency: 19000.5
    channel: 2
  - id: cart
anchors:
  - id: door
    position: [0, 0, 1]
    axis: [0, 1, 0]
    frequency: 8000
  - id: "007"
    position: [4, 0, 2]
    axis: [-1, 0, 0]
    frequency: 8200
    channel: 9
  - id: süd
    position: [2, 0, 0.5]
    axis: [0, 1, 0]
    channel: 2
  - id: lamp
    position: [2, 1, 2]
    axis: [0, 0, 1]
  - id: floor
    position: [1, 1, 0]
    axis: [0, 0, 1]
  - id: "=west"
    position: [-1, 3, 1]
    axis: [1, 0, 0]
