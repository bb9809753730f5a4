kind: repair_fit
labels:
  title: Do two compressors fail ever more often?
  source: Simulated records
  units: days
time_unit: days
data:
  - {unit: K1, time: 610, failed: true}
  - {unit: K1, time: 1130, failed: true}
  - {unit: K1, time: 1390, failed: true}
  - {unit: K1, time: 1620, failed: true}
  - {unit: K1, time: 1700, failed: false}
  - {unit: K2, time: 880, failed: true}
  - {unit: K2, time: 1270, failed: true}
  - {unit: K2, time: 1460, failed: true}
  - {unit: K2, time: 1550, failed: false}
