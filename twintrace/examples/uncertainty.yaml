# Does the structure matter more than the parameters? Each number that is in doubt gets a name and a
# distribution, and every solver runs on the same draws. The numbers are for illustration only.
#
#   twintrace compare uncertainty.yaml --draws 5000 --seed 1 --report uncertainty.html
format: 1
title: Parameter and structural uncertainty, over thirty years of weekly cycles
time_unit: years
horizon: 1560 weeks
cycle: 1 week
follow_up: 10 years       # the transition models are fitted up to here, and then extrapolate
currency: ₹
threshold: 170000
discount: {costs: 0.03, effects: 0.03}

# `value` is the base case. A name can stand wherever a number can.
parameters:
  # Numbers above 0 that act by multiplying: `value` is the median, `sdlog` the spread of the logarithm.
  pfs_shape: {value: 1.05, distribution: lognormal, sdlog: 0.02}
  pfs_scale: {value: 0.12, distribution: lognormal, sdlog: 0.06}
  os_shape: {value: 1.15, distribution: lognormal, sdlog: 0.02}
  os_scale: {value: 0.045, distribution: lognormal, sdlog: 0.06}
  pfs_ratio: {value: 0.50, distribution: lognormal, sdlog: 0.08}
  os_ratio: {value: 0.70, distribution: lognormal, sdlog: 0.08}     # or, as printed: interval: [0.60, 0.82]
  # Utilities lie between 0 and 1, and costs above 0: `value` is the mean, `se` its standard error.
  utility_pf: {value: 0.80, distribution: beta, se: 0.04}
  utility_pd: {value: 0.55, distribution: beta, se: 0.05}
  cost_pf: {value: 25000, distribution: gamma, se: 2500}
  cost_pd: {value: 180000, distribution: gamma, se: 18000}
  cost_drug: {value: 395000, distribution: gamma, se: 39500}

# These are drawn independently. Estimates from one fit are correlated: give each its value alone above,
# and draw them together.
# joint:
#   overall survival:
#     parameters: [os_shape, os_scale]
#     distribution: lognormal
#     covariance: [[0.0004, -0.0009], [-0.0009, 0.0036]]      # of their logarithms

states:
  PF: {utility: utility_pf}
  PD: {utility: utility_pd}
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]

costs:
  monitoring: {state: PF, per_year: cost_pf}
  progressed care: {state: PD, per_year: cost_pd}

strategies:
  Chemotherapy:
    curves:
      PFS: {weibull_ph: {shape: pfs_shape, scale: pfs_scale}}
      OS: {weibull_ph: {shape: os_shape, scale: os_scale}}
  Trastuzumab:
    curves:
      PFS: {like: Chemotherapy, hazard_ratio: pfs_ratio}
      OS: {like: Chemotherapy, hazard_ratio: os_ratio}
    costs:
      trastuzumab: {state: PF, per_year: cost_drug, until: 1 year}

solvers:
  psm: {method: partitioned}
  twin: {method: equivalent}                            # restates psm, so it has no vote
  markov: {method: calibrated, death_share: 0.25}       # calibrated again in every draw
  semi-markov: {method: calibrated, family: weibull, clock: reset, death_share: 0.25}

# How much each structure counts in the averages. Without this they count equally.
# weights: {psm: 2, markov: 1, semi-markov: 1}
