format: 1
time_unit: years
horizon: 12 years
cycle: 3 months
threshold: 30000
data: {patients: ../../../twintrace/examples/colon.csv, time_unit: days}
states: {PF: {utility: 0.8}, PD: {utility: 0.55}, Dead: {}}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints: {PFS: [PF], OS: [PF, PD]}
curves:
  PFS: {fit: {family: best, same: true, among: [weibull, lognormal]}}
  OS: {fit: {family: best, same: true, among: [weibull, lognormal]}}
  PF -> PD: {exponential: {rate: 0.01}}
  PF -> Dead: {exponential: {rate: 0.03}}
  PD -> Dead: {exponential: {rate: 0.5}}
strategies:
  Observation: {arm: Obs}
  Chemotherapy: {arm: Lev+5FU, wanes: [9 years, 11 years]}
solvers:
  anchored: {method: calibrated, first_death: hazard, anchor: true, death_share: observed}
  doubled: {method: calibrated, first_death: hazard, anchor: true, later_death_ratio: {Chemotherapy: 2}}
  cure point: {method: markov, anchor: 5 years}
