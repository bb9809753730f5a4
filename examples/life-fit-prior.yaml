kind: life_fit
labels:
  title: The failure rate of valves that have hardly ever failed
  source: Simulated records, and a made-up prior
  units: hours
time_unit: h
distribution: exponential
priors: {rate: {kind: gamma, shape: 0.5, scale: 2.0e-6}}
data:
  - {time: 17520, failed: true, last_working: 8760, count: 1}
  - {time: 26280, failed: false, count: 39}
