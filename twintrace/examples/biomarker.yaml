# Test for a biomarker, and give those who test positive two drugs that work better together.
# Every figure is invented.
format: 1
title: A biomarker test with a combination and its adverse events
time_unit: months
horizon: 20 years
cycle: 1 month
follow_up: 3 years
currency: £
threshold: 60000
discount: {costs: 3.5%, effects: 3.5%}

# A name can stand wherever a number can.
parameters:
  first_drug: 0.72     # hazard ratios
  second_drug: 0.85
  synergy: 0.90        # below 1: together they do more than their product

states:
  Stable: {utility: 0.78}
  Progressed: {utility: 0.52}
  Dead: {}
transitions: [Stable -> Progressed, Stable -> Dead, Progressed -> Dead]
endpoints:
  PFS: [Stable]
  OS: [Stable, Progressed]

costs:
  care: {state: [Stable, Progressed], per_month: 700}
  end of life: {entering: Dead, amount: 6000}

strategies:
  Usual care:
    curves:
      PFS: {weibull: {shape: 1.1, scale: 12}}
      OS: {weibull: {shape: 1.2, scale: 30}}

  # A test is a mixture of the strategies that its four outcomes lead to.
  Test and treat:
    test:
      prevalence: 0.20
      sensitivity: 0.90
      specificity: 0.96
      cost: 450
      true_positive: Treated with the marker
      false_positive: Treated without it
      false_negative: Usual care
      true_negative: Usual care

  Treated with the marker:
    compare: false     # only a branch of the test
    curves:
      # A list of hazard ratios is multiplied.
      PFS: {like: Usual care, hazard_ratio: [first_drug, second_drug, synergy]}
      OS: {like: Usual care, hazard_ratio: [first_drug, second_drug, synergy], wanes: [3 years, 5 years]}
    costs: &drugs      # &drugs names this block, and *drugs repeats it
      combination:
        state: Stable
        per_month: 2400
        until: 2 years
        on_treatment: {weibull: {shape: 1.1, scale: 11}}   # some stop before they progress
    adverse_events: &toxicity
      neutropenia: {probability: 0.15, cost: 3800, disutility: 0.09, duration: 2 weeks}
      diarrhoea: {state: Stable, per_year: 0.8, cost: 150, disutility: 0.05, duration: 10 days}

  Treated without it:
    compare: false
    curves:
      PFS: {like: Usual care}
      OS: {like: Usual care}
    costs: *drugs
    adverse_events: *toxicity

# With no solvers listed, every structure that these inputs support is run.
