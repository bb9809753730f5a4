kind: fleet
labels:
  title: Which pump seals should we replace or inspect this half-year?
  source: Simulated register and inspections
  units: years, thousand euros
model:
  name: Pump seals
  time_unit: years
  parameters: {onset: 0.12}
  components:
    pump:
      processes:
        seal:
          kind: multi_state
          states: [good, worn, bad, failed]
          failed: [failed]
          transitions:
            - {from: good, to: worn, rate: onset}
            - {from: worn, to: bad, rate: 0.3}
            - {from: bad, to: failed, rate: 0.9}
assets: data/simulated-pump-assets.csv
observations: data/simulated-pump-findings.csv
now: 2025-06-30
preventive_cost: 1
failure_cost: 10
inspection_cost: 0.05
period: 0.5
periods: 4
budget: 3
