# One year of trastuzumab after surgery, against chemotherapy alone.
# The inputs are those of a public teaching example, loosely based on the HERA trial and on Indian
# costs. They are illustrative.
format: 1
title: Adjuvant trastuzumab for HER2-positive breast cancer in India
time_unit: years       # the unit of the curves' parameters
horizon: 20 years
cycle: 1 year
follow_up: 10 years    # structures are fitted up to here, and extrapolate after it
currency: ₹
threshold: 170000      # willingness to pay for one QALY
discount: {costs: 0.03, effects: 0.03, timing: start}

# The cohort starts in the first state. A state with no exit is death.
states:
  PF: {utility: 0.80}  # progression-free
  PD: {utility: 0.55}  # progressed
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]

# Each endpoint lists the states that are still free of its event.
endpoints:
  PFS: [PF]
  OS: [PF, PD]

# Costs at the top apply to every strategy.
costs:
  monitoring: {state: PF, per_year: 25000}
  progressed care: {state: PD, per_year: 180000}

# The first strategy is the comparator.
strategies:
  Chemotherapy:
    curves:
      PFS: {weibull_ph: {shape: 1.05, scale: 0.12}}   # S = exp(-scale t^shape)
      OS: {weibull_ph: {shape: 1.15, scale: 0.045}}
  Trastuzumab:
    curves:
      PFS: {like: Chemotherapy, hazard_ratio: 0.50}
      OS: {like: Chemotherapy, hazard_ratio: 0.70}
    costs:
      trastuzumab: {state: PF, per_year: 395000, until: 1 year}

# The first solver is the reference. Leave this out to run every structure that the inputs support.
solvers:
  # Occupancy is read off the two curves.
  psm: {method: partitioned}
  # The Markov model that reproduces them exactly. It agrees by construction.
  twin: {method: equivalent}
  # A constant death rate after progression, and a share of deaths, fitted over the follow-up.
  markov: {method: calibrated}
  # The same, if 15% of first events are known to be deaths.
  known share: {method: calibrated, death_share: 0.15}
  # The same, if the drug has no effect after progression.
  same after progression: {method: calibrated, shared: [PD -> Dead]}
  # Death depends on the time since progression.
  semi-markov: {method: calibrated, family: weibull, clock: reset, death_share: 0.25}
  # Every rate is constant.
  constant rates: {method: calibrated, first_exit: fitted, death_share: 0.25}
  # The anchored models follow the PSM for the whole follow-up, and their own transitions after it.
  # The effect after progression goes on as the curves suggest.
  anchored: {method: calibrated, first_death: hazard, anchor: true}
  # There is no effect after progression.
  anchored shared: {method: calibrated, first_death: hazard, anchor: true, shared: [PD -> Dead]}
  # The risk of death depends on the time since progression.
  anchored reset: {method: calibrated, first_death: hazard, anchor: true, family: weibull, clock: reset}
