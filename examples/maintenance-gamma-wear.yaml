kind: maintenance
labels:
  title: What does it cost to inspect random wear, and renew at a limit?
  source: Made-up figures
  units: months, mm
model:
  name: A liner that wears in random steps
  time_unit: months
  components:
    liner:
      processes:
        wear: {kind: gamma, shape_rate: 0.75, scale: 1, fails_above: 10}
  maintenance:
    inspections:
      gauge: {process: liner.wear, every: 4, renew_above: 7, noise: 0.3, cost: 1}
    preventive: {liner: {cost: 10}}
    corrective: {liner: {cost: 50}}
horizon: 120
solver: {tolerance: 0.002}
