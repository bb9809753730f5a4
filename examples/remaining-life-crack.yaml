kind: remaining_life
labels:
  title: How long until this crack is critical, given four noisy readings?
  source: Made-up figures
  units: thousand cycles, mm
model:
  name: A crack whose pace differs between parts
  time_unit: thousand cycles
  components:
    shaft:
      random_effects:
        pace: {kind: lognormal, mu: -3, sigma: 0.4}
      processes:
        crack: {kind: continuous, initial: 1, derivative: pace, volatility: 0.05, fails_above: 10}
observations:
  - {time: 20, measured: {shaft.crack: {value: 2.5, sd: 0.2}}}
  - {time: 40, measured: {shaft.crack: {value: 3.6, sd: 0.2}}}
  - {time: 55, measured: {shaft.crack: {value: 4.9, sd: 0.2}}}
  - {time: 70, measured: {shaft.crack: {value: 5.8, sd: 0.2}}, working: true}
