SELECT study, model, parameters, eps, measure, point, t, exact, note FROM exact_files
