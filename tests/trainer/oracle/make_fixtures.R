# Writes the CSV files beside this script: what R's forecast package makes of the sample site.
# From the top of the checkout, with Debian's r-cran-forecast; it takes a few minutes:
#     Rscript tests/trainer/oracle/make_fixtures.R
suppressMessages(library(forecast))

save <- function(table, name) {
  write.csv(table, file.path("tests/trainer/oracle", name), row.names = FALSE, quote = FALSE)
}
quarters <- read.csv("trainer/sample/golden.csv.gz")$power_w
power <- colMeans(matrix(quarters, 2))
slots <- function(first_day, days) ts(power[first_day * 48 + seq_len(days * 48)], frequency = 48)
shift <- 34 # 1 % of capacity

save(data.frame(r = as.character(getRversion()), forecast = as.character(packageVersion("forecast"))), "versions.csv")

# Stretches with no gap, in days from the sample's first.
stretches <- data.frame(first_day = c(228, 412, 692, 13, 240, 420, 700), days = c(140, 115, 111, 54, 21, 30, 14))
stretches[c("lambda", "p", "k")] <- t(mapply(function(first_day, days) {
  y <- slots(first_day, days)
  stopifnot(!anyNA(y))
  fit <- nnetar(y, repeats = 1, maxit = 1)
  c(BoxCox.lambda(y + shift, lower = 0, upper = 1), fit$p, fit$size)
}, stretches$first_day, stretches$days))
save(signif(stretches, 10), "stretches.csv")

# The errors of "yesterday" at one time of day, over spans with and without gaps.
spans <- data.frame(first_day = c(228, 412, 240, 0, 261), days = c(140, 115, 21, 300, 365))
spans[c("gaps", "statistic", "p_value")] <- t(mapply(function(first_day, days) {
  errors <- diff(slots(first_day, days)[seq(25, days * 48, 48)])
  test <- Box.test(errors, lag = 15, type = "Ljung-Box")
  c(sum(is.na(errors)), test$statistic, test$p.value)
}, spans$first_day, spans$days))
save(signif(spans, 10), "ljung_box.csv")

transformed <- BoxCox(slots(228, 140) + shift, 0.5)
kept <- c(1:48, seq(49, length(transformed) - 48, 37), length(transformed) - 47:0)
periodic <- stl(transformed, "periodic")$time.series
save(signif(data.frame(slot = kept - 1, periodic[kept, ], moving_seasonal = mstl(transformed)[kept, 3]), 10), "stl.csv")

# The paper's experiment on a year: train on 292 days, then forecast each of the other 73 from its start.
origins <- 292 * 48 + 48 * (0:72)

day_ahead <- function(fit, year) {
  # forecast() for all origins at once; the check below holds it to the real one.
  scaled <- (as.numeric(year) - fit$scalex$center) / fit$scalex$scale
  paths <- t(sapply(origins, function(origin) scaled[origin - 47:0]))
  for (step in 1:48) paths <- cbind(paths, predict(fit$model[[1]], paths[, ncol(paths) + 1 - fit$lags]))
  watts <- paths[, 49:96] * fit$scalex$scale + fit$scalex$center
  real <- forecast(nnetar(ts(year[origins[1] - 95:0], frequency = 48), model = fit), h = 48)$mean
  stopifnot(max(abs(real - watts[1, ])) < 0.01)
  as.vector(t(watts))
}

experiment <- function(first_day) {
  # bld.mbb.bootstrap takes no gaps, so R is given an interpolated series.
  year <- na.interp(slots(first_day, 365))
  set.seed(1)
  series <- bld.mbb.bootstrap(ts(year[1:(292 * 48)], frequency = 48), 20)
  members <- lapply(series, nnetar, p = 30, P = 1, size = 15, repeats = 1)
  power_w <- round(rowMeans(sapply(members, day_ahead, year)))
  save(data.frame(power_w), sprintf("day_ahead_%d.csv", first_day))
}
experiment(261) # tested from 2012-10-19
experiment(501) # tested from 2013-06-16
