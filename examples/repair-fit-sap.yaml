kind: repair_fit
labels:
  title: How well gearboxes are repaired, from SAP's notifications
  source: Simulated from Weibull lives of scale 2 and shape 2.5, with repairs that keep 0.4 of the age
  units: years
data: data/simulated-sap-notifications.csv
columns: {unit: Equipment, time: Malfunct. start, time_of_day: Start time, failed: Type}
failed_values: [M2]
installed: "2015-01-01"
records_end: "2025-01-01"
time_unit: years
process: virtual_age
