# The experiments of Ardestani-Jaafari and Delage, "The Value of Flexibility in Robust
# Location-Transportation Problems". Instances are named after the paper's tables and figures.
#
#   hedgehaul run config/studies/location.yaml --cores 8
#   ... --config replications=20 only_instances='table5-*,table8-*'
format: 1
name: location
title: The value of flexibility in robust location
replications: 100  # the paper's
samples: 100
time_limit: 600
gap: 1.0e-7

experiments:
  # Table 1: row generation with and without its valid inequalities.
  - problem: location
    gap: 1.0e-4
    samples: 0
    instances:
      - name: table1
        replications: 1
        generate:
          - {facilities: 10, customers: 20, budget_share: &shares [0.1, 0.3, 0.5, 0.7, 0.9, 1]}
          - {facilities: 20, customers: 40, budget_share: *shares}
          - {facilities: 10, customers: 10, periods: 10, budget_share: *shares}
          - {facilities: 15, customers: 15, periods: 10, budget_share: *shares}
    methods:
      - {name: row-generation, options: {valid_inequalities: [true, false]}}

  # Tables 2 and 3: the time that each method takes, in one period and in several.
  - problem: location
    gap: 1.0e-4
    samples: 0
    instances:
      - name: table2
        replications: 1
        generate:
          - {facilities: 10, customers: 20, budget_share: *shares}
          - {facilities: 20, customers: 40, budget_share: *shares}
          - {facilities: 50, customers: 100, budget_share: *shares}
      - name: table3
        replications: 1
        generate:
          - {facilities: 10, customers: 10, periods: 10, budget_share: *shares}
          - {facilities: 15, customers: 15, periods: 10, budget_share: *shares}
          - {facilities: 15, customers: 30, periods: 20, budget_share: *shares}
    methods: [fvb, rfvb1, rfvb2, aarc, laarc, elaarc, row-generation, ccg]

  # Tables 4 to 6, 8 and 9: bound gap and sub-optimality. Tables 7 and 10 pool the same runs.
  - problem: location
    instances:
      - name: table4
        generate: {deviation: 0.15, budget: &budgets [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}
      - name: table5
        generate: {deviation: 0.3, budget: *budgets}
      - name: table6
        generate: {deviation: 0.45, budget: *budgets}
      - name: table8
        generate: {periods: 3, deviation: 0.3, budget_share: [0.1, 0.3, 0.5, 0.7, 0.9]}
      - name: table9
        generate: {periods: 5, deviation: 0.3, budget_share: [0.1, 0.3, 0.5, 0.7, 0.9]}
    methods: &rules [fvb, rfvb1, rfvb2, aarc, laarc, elaarc, ccg]

  # Table 11: what the history of demand adds.
  - problem: location
    instances:
      - name: table11
        replications: 1
        generate: {periods: 3, budget_share: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]}
    methods: [elaarc, hd-elaarc, ccg]

  # Figures 3 and 4, risk against return, at the medium size. Tables 12 and 13 are the same runs.
  - problem: location
    gap: 1.0e-4
    instances:
      - name: figure3-medium
        generate: {facilities: 10, customers: 20, budget: [0, 1, 2, 3, 4, 5, 7, 10, 20]}
    methods: *rules

  # The same figures at the large size, where the paper has the customer-driven rules only.
  - problem: location
    gap: 1.0e-3
    instances:
      - name: figure3-large
        generate: {facilities: 50, customers: 100, budget: [0, 1, 2, 5, 10, 20, 50, 100]}
    methods: [fvb, rfvb1, rfvb2, ccg]
