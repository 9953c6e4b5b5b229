version: 3
bounds: {min: [0.5, -1, -1], max: [2, 1, 1]}
amplitudes: iq
frequency: 5e5
radiation: true
gain: 5e-4
noise_std: 1e-8
planes:
  - {point: [0, 0, -1.5], normal: [0, 0, 1], strength: 0.25, layers: [[0.5, 0.125, -0.375]]}
agents:
  - id: tool
    level: true
    coils:
      - {id: u, position: [0.03, 0, 0], axis: [1, 0, 0], circle: {diameter: 0.1}, channel: 3}
      - {id: v, gain: 0.8, frequency: 21500, rectangle: {width: 0.2, height: 0.1, width_direction: [0, 1, 0]}}
anchors:
  - {id: a1, position: [0, 0, 0], axis: [1, 0, 0]}
  - {id: a2, position: [0, 0, 0], axis: [0, 1, 0], clock: far, q_sign: -1}
  - {id: a3, position: [0, 0, 0], axis: [0, 0, 1]}
