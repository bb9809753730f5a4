kind: life_fit
labels:
  title: Fan lives, cut from a history of replacements
  source: Simulated from Weibull lives of scale 4 and shape 2.2
  units: years
data: data/simulated-fan-replacements.csv
columns: {unit: Position, time: Date, failed: Event}
failed_values: [failed]
history: true
records_end: "2025-01-01"
time_unit: years
distribution: auto
