kind: life_fit
labels:
  title: Motor lives, from a register that begins in mid-life
  source: Simulated from Weibull lives of scale 30 and shape 3, with twice the hazard on the coast
  units: years
data: data/simulated-motor-register.csv
columns: {unit: Asset, time: Last seen, failed: Status}
failed_values: [Failed]
records_start: "2015-01-01"
time_unit: years
covariates: [Site]
quantiles: [0.1, 0.5]
