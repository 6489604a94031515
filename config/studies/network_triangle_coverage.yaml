title: Coverage on the triangle with a fixed time
group: "Cancela, Rubino and Tuffin (2005): networks"
description: >-
  Figure 3 of Cancela, Rubino and Tuffin (2005), with a three-hundredth of the time of Table 2.
  Coverage no longer depends on eps. The scale paper of network_triangle_timed has the full time.
model: triangle
cases:
  - {parameters: {eps: 0.5}, samples: 3e4}
  - {parameters: {eps: 0.1}, samples: 6e5}
  - {parameters: {eps: 0.05}, samples: 2.33e6}
  - {parameters: {eps: 0.01}, samples: 5.83e7}
  - {parameters: {eps: 0.005}, samples: 2.3e8}
  - {parameters: {eps: 0.001}, samples: 5.7e9}
  - {parameters: {eps: 1e-4}, samples: 5.63e11}
estimators:
  skip: {method: geometric_skip, options: {reduce: false, interval: normal}}
replications: 500
figures: [coverage]
finding:
  text: >-
    With a fixed time, coverage stays between {least:.0%} and {most:.0%} at every eps.
  query: >-
    SELECT min(coverage) AS least, max(coverage) AS most FROM performance
