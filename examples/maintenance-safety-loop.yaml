# PFDavg of a trip: two transmitters of which one suffices, a logic solver, and a valve with a partial stroke test.
kind: maintenance
labels: {title: PFDavg of a safety loop, source: Made-up figures, units: hours}
horizon: 87600
solver: {tolerance: 1.0e-6}
model:
  name: High-pressure trip
  time_unit: h
  components:
    pt_a: {life: {kind: exponential, rate: 6.0e-7}}
    pt_b: {like: pt_a}
    logic: {life: {kind: exponential, rate: 2.0e-8}}
    valve:
      life: {kind: exponential, rate: 1.4e-6}
      processes:
        seat:
          kind: multi_state
          states: [tight, leaking]
          failed: [leaking]
          transitions: [{from: tight, to: leaking, rate: 6.0e-7}]
  common_causes:
    impulse_line: {processes: [pt_a.life, pt_b.life], beta: 0.05}
  system: {fails_when: failed(pt_a) and failed(pt_b) or failed(logic) or failed(valve)}
  maintenance:
    inspections:
      calibration: {process: pt_a.life, every: 8760}
      logic_test: {process: logic.life, every: 8760}
      partial_stroke: {process: valve.life, every: 730, reveals: [valve.life]}
      proof_test: {process: valve.seat, every: 8760}
    corrective:
      pt_a: {hidden: true, duration: 8}
      logic: {hidden: true, duration: 8}
      valve: {hidden: true, duration: 24}
