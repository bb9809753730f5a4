kind: repair_fit
labels:
  title: Pump failures, from Maximo's work orders
  source: Simulated from a power law of scale 2.5 and shape 1.8
  units: years
data: data/simulated-maximo-work-orders.csv
where: {WORKTYPE: [CM]}
columns: {unit: ASSETNUM, time: FAILDATE, failed: WORKTYPE}
failed_values: [CM]
installed: "2015-01-01"
records_end: "2025-01-01"
time_unit: years
