# Time TMB's Laplace fit of BYM2, and print the result as JSON.
# Its arguments are the compiled template, and a folder with a text file for each of its data.
suppressMessages({
  library(TMB)
  library(Matrix)
})
given <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(given[1]))
setwd(given[2])
names <- c("cases", "expected", "left", "right", "scaling", "rate", "series")
data <- sapply(names, function(name) scan(paste0(name, ".txt"), quiet = TRUE), simplify = FALSE)

fit <- function(data) {
  level <- rep(log(sum(data$cases) / sum(data$expected)), length(data$cases))
  start <- list(log_sigma = log(0.5), logit_phi = 0, log_risk = level, field = level)
  model <- MakeADFun(data, start, random = c("log_risk", "field"), DLL = "bym2", silent = TRUE)
  mode <- nlminb(model$par, model$fn, model$gr)
  list(mode = mode, report = sdreport(model))
}

# Untimed, on three areas: R loads its functions and finds its methods when they are first called.
few <- list(cases = c(3, 9, 20), expected = c(9, 9, 9), left = 0:1, right = 1:2)
invisible(fit(modifyList(data, few)))

seconds <- system.time(found <- fit(data))[["elapsed"]]
converged <- found$mode$convergence == 0 && found$report$pdHess &&
  isTRUE(all(found$report$diag.cov.random > 0))
status <- "/proc/self/status"
peak <- if (file.exists(status)) grep("^VmHWM", readLines(status), value = TRUE)
cat(sprintf(
  '{"seconds": {"fit": %f}, "megabytes": {"fit": %s}, "sigma": %f, "converged": %s}\n',
  seconds, if (is.null(peak)) "null" else as.numeric(gsub("\\D", "", peak)) * 1024 / 1e6,
  exp(found$mode$par[["log_sigma"]]), tolower(converged)
))
