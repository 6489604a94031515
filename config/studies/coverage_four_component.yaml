title: Coverage function for the four-component system
group: "Glynn, Rubino and Tuffin (2009): when intervals fail"
description: Figure 4.9 of Glynn, Rubino and Tuffin (2009). Coverage falls with eps.
model: four_component
parameters: {eps: [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]}
estimators:
  biased: {method: importance, sampling: failure_biasing}
samples: 1000
replications: 500
figures: [coverage]
