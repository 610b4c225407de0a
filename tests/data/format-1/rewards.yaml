format: 1
time_unit: years
cycle: 4 weeks
horizon: 8 years
threshold: 30000
discount: {costs: 3.5%, effects: 1.5%, timing: yearly_end}
states:
  PF: {utility: 0.8 - 0.004 * years}
  PD: {utility: {breaks: [3 months], values: [0.45, 0.6], clock: reset}}
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
curves:
  PF -> PD: {exponential: {rate: 0.6}}
  PF -> Dead: {exponential: {rate: 0.1}}
  PD -> Dead: {weibull: {shape: 1.3, scale: 1.5}}
costs:
  visits: {state: [PF, PD], amount: 300, at: [6 months, 1 year]}
  scan: {transition: PF -> PD, amount: 800 + cycle, discount_at: start}
adverse_events:
  admission: {entering: PD, cost: 3000, disutility: 0.1, duration: 1 month}
strategies:
  Usual: {}
  Drug:
    costs:
      drug: {state: PF, amount: 2500, every: 3 weeks, from: 1 week, until: 2 years}
    time_to_death: {breaks: [30 days, 180 days], utilities: [0.3, 0.55, 0.8]}
solvers:
  reset: {method: markov, clock: reset}
