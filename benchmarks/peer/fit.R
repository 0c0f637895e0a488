# One whole fit by nlminb. Usage, from this folder: Rscript fit.R LIBRARY RECORDS
source("model.R")
arguments <- commandArgs(trailingOnly = TRUE)

setup <- clock(objective <- build_objective(arguments[1], build_data(arguments[2])))

gradients <- 0
last_gradient <- NA
gradient <- function(parameters) {
  last_gradient <<- objective$gr(parameters)
  gradients <<- gradients + 1
  if (gradients %% 20 == 0) {
    message(sprintf("peer: step %d, log-likelihood %.4f", gradients, -objective$env$value.best))
  }
  last_gradient
}
limits <- list(eval.max = 1e4, iter.max = 1e4)
spent <- clock(optimum <- nlminb(objective$par, objective$fn, gradient, control = limits))
message("peer: ", optimum$message)

report(c(
  spent,
  setup_seconds = setup[["seconds"]],
  value_evaluations = optimum$evaluations[["function"]],
  gradient_evaluations = gradients,
  nlminb_code = optimum$convergence,
  log_likelihood = -optimum$objective,
  max_gradient = max(abs(last_gradient)),
  random_effects = length(objective$env$random)
))
