kind: maintenance
labels:
  title: At what age should a seal be replaced, and what is worth finding out first?
  source: Made-up figures
  units: hours, thousand euros
model:
  name: A seal whose life an expert has guessed
  time_unit: h
  parameters:
    age_limit: 500
    median: {kind: lognormal, mean: 900, cv: 0.4}
    price: {kind: uniform, lower: 4, upper: 6}
  components:
    seal:
      life: {kind: weibull, quantiles: {"0.1": 0.47 * median, "0.5": median}}
  maintenance:
    planned: {replace: {components: [seal], every: age_limit, clock: age, cost: 1}}
    corrective: {seal: {cost: price}}
horizon: long_run
variants: {early: {age_limit: 300}, middling: {age_limit: 500}, late: {age_limit: 900}}
decide: {minimise: /cost/total}
uncertainty: {sensitivity: true, samples: 1000}
