# The utilities, costs and threshold are only starting values. Check them, and delete this line.
# To run this model without the workbench: twintrace compare FILE --report report.docx
format: 1
title: Untitled model
time_unit: months
horizon: 25 years
cycle: 1 month
threshold: 30000
discount: {costs: 0.035, effects: 0.035}

states:
  PF: {utility: 0.8}    # progression-free
  PD: {utility: 0.6}    # progressed disease
  Dead: {}
transitions: [PF -> PD, PF -> Dead, PD -> Dead]
endpoints:
  PFS: [PF]
  OS: [PF, PD]

# These costs apply to every strategy. The first strategy is the comparator.
costs:
  care before progression: {state: PF, per_month: 0}
  care after progression: {state: PD, per_month: 0}
  end of life: {entering: Dead, amount: 0}
