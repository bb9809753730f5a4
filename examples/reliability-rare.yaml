kind: reliability
labels:
  title: A wall that corrodes through once in ten million missions
  source: An invented vessel
  units: years and millimetres
model:
  name: Vessel wall
  time_unit: year
  components:
    wall:
      processes:
        loss: {kind: continuous, initial: 0, derivative: 0.1, volatility: 0.18, fails_above: 4}
times: [8, 9, 10]
solver: {relative_tolerance: 0.05}
