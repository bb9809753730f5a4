kind: fleet
labels:
  title: Which transformers should the budget replace first?
  source: Made-up figures
  units: years, million euros
model:
  name: Transformers
  time_unit: years
  parameters:
    scale: {kind: lognormal, mu: 4.1, sigma: 0.08}
  components:
    unit: {life: {kind: weibull, scale: scale, shape: 3.5}}
assets:
  - {asset: North 1, age: 52, failure_cost: 20}
  - {asset: North 2, age: 47}
  - {asset: Mill, age: 44, preventive_cost: 2, failure_cost: 25}
  - {asset: Harbour, age: 31, replace_by: 35}
  - {asset: East, age: 38}
  - {asset: Airport, age: 12, failure_cost: 40}
preventive_cost: 1
failure_cost: 8
period: 2
periods: 3
budget: 2
