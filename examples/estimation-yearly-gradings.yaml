kind: estimation
labels:
  title: Pole gradings, from a table with a column for each year
  source: Simulated from exponential stays of 4 and 3 years
  units: years
data: data/simulated-pole-gradings.csv
states: [good, fair, poor]
distribution: exponential
start: first_observation
time_unit: years
