# Marandi and van Houtum's experiments: Figures 4 to 13 and Table 3, with ccg beside their methods.
format: 1
name: stocking
title: Integer stocking in square cities
seed: 0
time_limit: 120 # the paper allows 7200
replications: 1

experiments:
  # Figures 4 to 9: cost, plans and time on a box.
  - problem: stocking
    instances:
      - generate:
          city: [small, medium]
          uncertainty: box
          demand_scale: [1, 2, 3, 4]
          alpha: &levels [0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
    methods: [box, iadr]

  # Figures 10 and 11, and Table 3: gaps and time on the small city's budget sets.
  - problem: stocking
    instances:
      - generate: {city: small, uncertainty: budget, demand_scale: [1, 2, 3, 4], alpha: *levels}
    methods:
      - ccg
      - iadr
      - {name: adversarial, options: {cut: [false, true]}}
      - {name: simplex-type, options: {cut: [false, true]}}

  # Figures 12 and 13: the medium city at d̂ = 1.
  - problem: stocking
    instances:
      - generate: {city: medium, uncertainty: budget, demand_scale: 1, alpha: *levels}
    methods:
      - ccg
      - iadr
      - {name: simplex-type, options: {cut: [false, true]}}
