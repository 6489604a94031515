title: The variance of fixed effort against the number of stages
group: "Rubino and Tuffin (2009): the techniques"
description: >-
  The simplified setting of Rubino and Tuffin (2009), in which every stage has one entrance state
  and about the same probability p. The relative variance of m stages with n particles is then
  (1 + (1-p)/(np))^m - 1.
model: ruin
parameters: {p: 0.3, B: 25}
estimators:
  fixed_effort:
    method: fixed_effort
    options:
      importance: x
      effort: 1000
      levels:
        - 7,13,19
        - 5,9,13,17,21
        - 4,7,10,13,16,19,22
        - 3,5,7,9,11,13,15,17,19,21,23
        - 2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24
samples: 3e5
figures: [stages]
finding:
  text: >-
    The variance of a run falls {gain:.0f}-fold from the fewest stages to the most.
  query: >-
    SELECT pow(arg_min(rel_std, length(options)) / arg_max(rel_std, length(options)), 2) AS gain
    FROM performance HAVING gain > 1
