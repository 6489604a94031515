studies:
  - mean_time_cascade
  - mean_time_hrms
  - mean_time_mm1
scale: quick
