// The trait model of Thorson (2020), equations 1 to 10, as a joint density for TMB to integrate.
// Every taxon, every missing cell and the root mean is a random effect. Indices start at 0.
#include <TMB.hpp>

// L Lᵀ + diag(sd²), with L's lower triangle given column by column.
template <class Type>
matrix<Type> factor_covariance(const vector<Type>& loadings, const vector<Type>& sd) {
  int n = sd.size();
  matrix<Type> lower = matrix<Type>::Zero(n, n);
  for (int column = 0, next = 0; next < loadings.size(); column++)
    for (int row = column; row < n; row++) lower(row, column) = loadings(next++);
  matrix<Type> covariance = lower * lower.transpose();
  for (int j = 0; j < n; j++) covariance(j, j) += sd(j) * sd(j);
  return covariance;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(parent);  // of each taxon; -1 is the root
  DATA_IVECTOR(rank);
  DATA_MATRIX(values);  // studies by traits, on the link scale
  DATA_IVECTOR(study_taxon);
  DATA_IVECTOR(missing_study);
  DATA_IVECTOR(missing_trait);

  // A stock is a study whose last three traits are log tau2, 2 atanh rho and log masps.
  DATA_IVECTOR(stock_study);
  DATA_VECTOR(stock_m);
  DATA_VECTOR(stock_spr0);
  DATA_IVECTOR(stock_years);  // how many rows of the series, which are in order of stock and year
  DATA_IVECTOR(year);
  DATA_VECTOR(ssb);
  DATA_VECTOR(log_recruits);

  PARAMETER_VECTOR(evolution_loadings);
  PARAMETER_VECTOR(evolution_sd);
  PARAMETER_VECTOR(study_loadings);
  PARAMETER_VECTOR(study_sd);
  PARAMETER_VECTOR(log_multipliers);  // of each rank below the first

  PARAMETER_VECTOR(root);
  PARAMETER_MATRIX(taxa);
  PARAMETER_VECTOR(missing);
  PARAMETER_VECTOR(log_beta);

  Type nll = 0;

  matrix<Type> evolution = factor_covariance(evolution_loadings, evolution_sd);
  std::vector<density::MVNORM_t<Type> > step(1, density::MVNORM(evolution));
  for (int r = 0; r < log_multipliers.size(); r++)
    step.push_back(density::MVNORM(matrix<Type>(evolution * exp(log_multipliers(r)))));
  for (int g = 0; g < taxa.rows(); g++) {
    vector<Type> own = taxa.row(g), inherited = root;
    if (parent(g) >= 0) inherited = taxa.row(parent(g));
    nll += step[rank(g)](own - inherited);
  }

  for (int a = 0; a < missing.size(); a++) values(missing_study(a), missing_trait(a)) = missing(a);
  density::MVNORM_t<Type> scatter(factor_covariance(study_loadings, study_sd));
  for (int i = 0; i < values.rows(); i++) {
    vector<Type> deviation = values.row(i) - taxa.row(study_taxon(i));
    nll += scatter(deviation);
  }

  for (int s = 0, first = 0; s < stock_study.size(); first += stock_years(s++)) {
    int n = stock_years(s);
    vector<Type> own = values.row(stock_study(s)).tail(3);
    Type tau = exp(own(0) / 2), rho = tanh(own(1) / 2);
    Type alpha = (1 + exp(own(2)) / (1 - exp(-stock_m(s)))) / stock_spr0(s);

    vector<Type> spawners = ssb.segment(first, n);
    vector<Type> expected = (alpha * spawners / (Type(1) + spawners / exp(log_beta(s)))).log();
    vector<Type> residual = log_recruits.segment(first, n) - expected;
    for (int t = 0; t < n; t++) {
      bool follows = t > 0 && year(first + t) == year(first + t - 1) + 1;
      nll -= dnorm(residual(t), follows ? rho * residual(t - 1) : Type(0), tau, true);
    }

    // The appendix's penalties: a wide prior on log beta, and one against a flat curve.
    nll -= dnorm(log_beta(s), Type(spawners.log().mean()), Type(10), true);
    nll -= log((expected - expected.mean()).square().mean()) / 2;
  }
  return nll;
}
