# Five years of a cooling plant: which assets cost the most, and do crews or spares hold it up?
kind: maintenance
labels: {title: Cost and bottlenecks of a whole plant, source: Made-up figures, units: days}
horizon: 1825
discount_rate: 0.0002
model:
  name: Cooling plant
  time_unit: day
  parameters: {pump_life: 500}
  components:
    pump_1: {life: {kind: weibull, scale: pump_life, shape: 2.2}}
    pump_2: {like: pump_1}
    pump_3: {like: pump_1, with: {pump_life: 350}}
    fan_1:
      processes:
        bearing:
          kind: multi_state
          states: [good, noisy, seized]
          failed: [seized]
          transitions:
            - {from: good, to: noisy, rate: 0.002}
            - {from: noisy, to: seized, after: {kind: lognormal, mu: 4.2, sigma: 0.5}}
    fan_2: {like: fan_1}
    exchanger:
      processes:
        fouling: {kind: continuous, initial: 0, derivative: 0.002 * (1 + down(fan_1) + down(fan_2)), fails_above: 1}
  system:
    fails_when: >
      atleast(2, failed(pump_1), failed(pump_2), failed(pump_3))
      or failed(fan_1) and failed(fan_2) or failed(exchanger)
  maintenance:
    inspections:
      vibration: {process: fan_1.bearing, every: 30, renew_in: [noisy], detects: 0.85, false_alarm: 0.01, cost: 60}
      approach: {process: exchanger.fouling, every: 45, renew_above: 0.7, noise: 0.08, cost: 40}
    planned:
      overhaul:
        {components: [pump_1], every: 300, clock: age, cost: 1800, duration: 2, crew: fitters, spare: pump_kit}
    preventive:
      fan_1: {cost: 700, duration: 1, crew: fitters}
      exchanger: {cost: 2500, duration: 0.5, age_kept: 0.15, crew: fitters}
    corrective:
      pump_1: {cost: 6000, duration: {kind: lognormal, mu: 1.4, sigma: 0.5}, crew: fitters, spare: pump_kit}
      fan_1: {cost: 4000, duration: 5, crew: fitters}
      exchanger: {cost: 9000, duration: 3, crew: fitters}
    crews:
      fitters: {count: 1, priority: [exchanger]}
    spares:
      pump_kit: {stock: 1, lead_time: 40, cost: 1200, holding_cost: 1}
    downtime_cost: 12000
