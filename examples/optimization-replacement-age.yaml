# At what age should a bearing be replaced, if a failure costs ten times as much?
kind: optimization
labels: {title: The best age to replace a bearing, source: Made-up figures, units: hours}
horizon: long_run
choose: {age_limit: {lower: 200, upper: 20000}}
model:
  name: Fan bearing
  time_unit: h
  parameters: {age_limit: 4000}
  components:
    bearing: {life: {kind: weibull, scale: 9000, shape: 2.8}}
  maintenance:
    planned:
      replace: {components: [bearing], every: age_limit, clock: age, cost: 400}
    corrective:
      bearing: {cost: 4000}
