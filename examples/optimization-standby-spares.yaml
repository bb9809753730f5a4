# How many seal kits should be in stock for a duty pump and its standby?
kind: optimization
labels: {title: The best stock for a duty and standby pair, source: Made-up figures, units: days}
horizon: long_run
choose: {kits: {lower: 0, upper: 4, integer: true}}
model:
  name: Duty and standby pumps
  time_unit: day
  parameters: {kits: 1}
  components:
    duty: {life: {kind: exponential, rate: 0.004}}
    standby:
      like: duty
      standby: {runs_when: down(duty), idle_factor: 0.1, fails_to_start: 0.02}
  system: {fails_when: failed(duty) and failed(standby)}
  maintenance:
    corrective:
      duty: {cost: 1500, duration: {kind: exponential, rate: 0.5}, crew: fitters, spare: seal_kit}
    crews:
      fitters: {count: 1}
    spares:
      seal_kit: {stock: kits, lead_time: {kind: exponential, rate: 0.025}, cost: 900, holding_cost: 1.5}
    downtime_cost: 8000
