// BYM2 for TMB, on a connected graph, with the default priors on sigma and phi.
//
// A sum to zero would make the Hessian dense. So the field carries the intercept, whose prior is
// then flat, and the other random vector is the log risk itself. Two parameters are left for the
// outer optimiser, and sdreport gives each log risk's standard error with no delta method.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(cases);
  DATA_VECTOR(expected);
  DATA_IVECTOR(left);
  DATA_IVECTOR(right);
  DATA_SCALAR(scaling);
  DATA_SCALAR(rate);
  DATA_VECTOR(series);  // log p(phi), in Chebyshev polynomials of 2 sqrt(phi) - 1
  PARAMETER(log_sigma);
  PARAMETER(logit_phi);
  PARAMETER_VECTOR(log_risk);
  PARAMETER_VECTOR(field);

  Type sigma = exp(log_sigma), phi = invlogit(logit_phi), size = cases.size();
  Type spatial = scaling / (sigma * sigma * phi), independent = 1 / (sigma * sigma * (1 - phi));

  Type x = 2 * sqrt(phi) - 1, ahead = 0, further = 0;
  for (int k = series.size() - 1; k > 0; k--) {
    Type next = series(k) + 2 * x * ahead - further;
    further = ahead;
    ahead = next;
  }
  Type log_density = series(0) + x * ahead - further + log(phi * (1 - phi));
  log_density += log_sigma - rate * sigma;

  Type squares = 0;
  for (int k = 0; k < left.size(); k++) {
    Type step = field(left(k)) - field(right(k));
    squares += step * step;
  }
  vector<Type> noise = log_risk - field;
  log_density += ((size - 1) * log(spatial) - spatial * squares) / 2;
  log_density += (size * log(independent) - independent * (noise * noise).sum()) / 2;
  log_density += (cases * log_risk - expected * exp(log_risk)).sum();
  return -log_density;
}
