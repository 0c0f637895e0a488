# From tables to a TMB objective. Nothing here comes from otolith, so agreement is a real check.

RANKS <- c("class", "order", "family", "genus", "species")
TRAITS <- c("linf", "k", "winf", "tmax", "tmat", "m", "lmat", "temperature")
FACTORS <- c(evolution = 5, study = 3)

read_table <- function(path) read.csv(path, na.strings = "", encoding = "UTF-8")

# The studied taxa and, as in FishLife, a line of unstudied ones (*) from the root and from each
# higher taxon down to a species: that is how such a model predicts them.
build_tree <- function(lineages) {
  depth <- length(RANKS)
  paths <- Reduce(function(above, name) paste0(above, "/", name), lineages, "", accumulate = TRUE)
  taxa <- ""
  level <- ""
  for (r in seq_len(depth)) {
    level <- c(unique(paths[[r + 1]]), paste0(level, "/*"))
    taxa <- c(taxa, level)
  }
  taxa <- taxa[-1]
  list(
    parent = match(sub("/[^/]*$", "", taxa), taxa, nomatch = 0) - 1L,
    rank = nchar(gsub("[^/]", "", taxa)) - 1L,
    study_taxon = match(paths[[depth + 1]], taxa) - 1L
  )
}

build_data <- function(records_path, stocks_path = NA, series_path = NA) {
  records <- read_table(records_path)
  values <- as.matrix(records[TRAITS])
  logged <- TRAITS != "temperature"
  values[, logged] <- log(values[, logged])
  lineages <- records[RANKS]
  stocks <- data.frame(stock = character(), m = numeric(), spr0 = numeric())
  series <- data.frame(stock = character(), year = integer(), ssb = numeric(), recruits = numeric())
  if (!is.na(stocks_path)) {
    stocks <- read_table(stocks_path)
    series <- read_table(series_path)
    series <- series[order(match(series$stock, stocks$stock), series$year, na.last = NA), ]
    lineages <- rbind(lineages, stocks[RANKS])
    values <- cbind(rbind(values, matrix(NA, nrow(stocks), ncol(values))), NA, NA, NA)
  }
  lineages[] <- lapply(lineages, chartr, old = "/", new = "|")
  missing <- which(is.na(values), arr.ind = TRUE)
  c(build_tree(lineages), list(
    values = values,
    missing_study = missing[, 1] - 1L,
    missing_trait = missing[, 2] - 1L,
    stock_study = nrow(records) + seq_len(nrow(stocks)) - 1L,
    stock_m = stocks$m,
    stock_spr0 = stocks$spr0,
    stock_years = tabulate(match(series$stock, stocks$stock), nrow(stocks)),
    year = series$year,
    ssb = series$ssb,
    log_recruits = log(series$recruits)
  ))
}

# The start is drawn as FishLife draws it: loadings and SDs from N(1, 0.1²), taxa from N(0, 1) and
# missing cells from N(0, 0.1²).
build_objective <- function(library, data) {
  set.seed(1)
  n <- ncol(data$values)
  loadings <- function(factors) rnorm(sum(n - seq_len(factors) + 1), 1, 0.1)
  stock <- rep(seq_along(data$stock_years), data$stock_years)
  parameters <- list(
    evolution_loadings = loadings(FACTORS[["evolution"]]),
    evolution_sd = rnorm(n, 1, 0.1),
    study_loadings = loadings(FACTORS[["study"]]),
    study_sd = rnorm(n, 1, 0.1),
    log_multipliers = numeric(length(RANKS) - 1),
    root = numeric(n),
    taxa = matrix(rnorm(length(data$parent) * n), ncol = n),
    missing = rnorm(length(data$missing_study), 0, 0.1),
    log_beta = as.numeric(tapply(log(data$ssb), stock, mean))
  )
  dyn.load(library)
  random <- c("root", "taxa", "missing", if (length(stock)) "log_beta")
  TMB::MakeADFun(data, parameters, random = random, DLL = "taxonomic_walk", silent = TRUE)
}

# The wall and CPU seconds that evaluating `work` takes.
clock <- function(work) {
  spent <- system.time(work)
  c(seconds = spent[["elapsed"]], cpu_seconds = spent[["user.self"]] + spent[["sys.self"]])
}

# Named numbers, as one line of JSON.
report <- function(figures) {
  numbers <- ifelse(is.finite(figures), sprintf("%.15g", figures), "null")
  cat("\n{", paste0('"', names(figures), '": ', numbers, collapse = ", "), "}\n", sep = "")
}
