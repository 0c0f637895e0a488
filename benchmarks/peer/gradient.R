# Time value and gradient near given parameters (a file of numbers, in the template's order).
# Before each timing it prints "your turn", and waits for a line on standard input.
# Usage, from this folder: Rscript gradient.R LIBRARY PARAMETERS RECORDS [STOCKS SERIES]
source("model.R")
arguments <- commandArgs(trailingOnly = TRUE)
REPEATS <- 9
STEP <- 0.001 # as late in an optimisation, where the peer's inner solve has least to do

data <- build_data(arguments[3], arguments[4], arguments[5])
setup <- clock(objective <- build_objective(arguments[1], data))
centre <- scan(arguments[2], quiet = TRUE)
stopifnot(length(centre) == length(objective$par))

evaluate <- function(parameters) {
  result <- list(value = as.numeric(objective$fn(parameters)), gradient = objective$gr(parameters))
  if (!all(is.finite(unlist(result)))) stop("the peer's value or gradient is not finite")
  result
}

# The first call solves the inner problem from afar and analyses the sparse Hessian.
first <- clock(at_centre <- evaluate(centre))
# Each later call is somewhere new, or the last inner solution would answer it.
caller <- file("stdin", "r")
later <- replicate(REPEATS, {
  cat("\nyour turn\n")
  flush(stdout())
  readLines(caller, 1)
  clock(evaluate(centre * (1 + STEP * rnorm(length(centre)))))
})

report(c(
  apply(later, 1, median),
  first_seconds = first[["seconds"]],
  setup_seconds = setup[["seconds"]],
  log_likelihood = -at_centre$value,
  max_gradient = max(abs(at_centre$gradient)),
  random_effects = length(objective$env$random)
))
