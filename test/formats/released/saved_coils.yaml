version: 3
frame_id: map
bounds: {min: [0.5, -1, -1], max: [2, 1, 1]}
gain: 0.0005
noise_std: 1.0e-08
model_error: 0
amplitudes: iq
agent_gain: fixed
frequency: 500000
radiation: true
planes:
  - {point: [0, 0, -1.5], normal: [0, 0, 1], strength: 0.25, layers: [[0.5, 0.125, -0.375]]}
agents:
  - id: tool
    level: true
    coils:
      - id: u
        position: [0.03, 0, 0]
        axis: [1, 0, 0]
        gain: 1
        circle: {diameter: 0.1}
        channel: 3
      - id: v
        position: [0, 0, 0]
        axis: [0, 0, 1]
        gain: 0.8
        rectangle: {width: 0.2, height: 0.1, width_direction: [0, 1, 0]}
        frequency: 21500
anchors:
  - id: a1
    position: [0, 0, 0]
    axis: [1, 0, 0]
  - id: a2
    position: [0, 0, 0]
    axis: [0, 1, 0]
    clock: far
    q_sign: -1
  - id: a3
    position: [0, 0, 0]
    axis: [0, 0, 1]
