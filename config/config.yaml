studies:
  - mean_time_cascade
  - mean_time_hrms
  - mean_time_mm1
  - cdf_hrms
  - cdf_hrms_error
  - cdf_mm1_error
  - cdf_mm1_risk
scale: quick
