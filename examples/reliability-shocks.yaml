# Besides the reliability: what sets off the failures, how the leak grows, and three histories in full.
kind: reliability
labels:
  title: The pump and valve under random shocks
  source: Y. Lin, thesis, Universite Paris-Saclay, 2016
  units: seconds; leak in m2
model: models/pump-valve-shocks.json
times: {stop: 1000, count: 41}
outputs: [life, density, shocks]
watch: {leak: valve.leak}
traces: 3
solver: {method: monte_carlo, tolerance: 0.002}
seed: 1
