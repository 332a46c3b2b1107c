# Writes rotations.csv and more_indices.csv. Run it in this folder: Rscript make.R
library(GPArotation)
answers <- read.csv("data.csv")
set.seed(1)

best <- function(rotation, k, ...) {
  loadings <- unclass(psych::fa(answers, k, fm = "ml", rotate = "none")$loadings)
  found <- lapply(1:100, function(start) suppressWarnings(
    rotation(loadings, Tmat = Random.Start(k), eps = 1e-7, maxit = 5000, ...)
  ))
  unclass(found[[which.min(sapply(found, function(one) tail(one$Table[, 2], 1)))]]$loadings)
}
zeros <- ifelse(diag(3) %x% rep(1, 4) == 1, NA, 0)
patterns <- list(
  geomin = best(geominQ, 3, delta = 0.01),
  bifactor = best(bifactorT, 3),
  target = best(targetQ, 3, Target = zeros)
)
rows <- lapply(names(patterns), function(name) {
  data.frame(method = name, item = names(answers), F = unname(round(patterns[[name]], 6)))
})
write.csv(do.call(rbind, rows), "rotations.csv", row.names = FALSE, quote = FALSE)

cfi <- function(k) lavaan::fitMeasures(lavaan::efa(answers, nfactors = k)[[1]], "cfi")[[1]]
omega <- psych::omega(answers, 3, fm = "ml", plot = FALSE)
values <- c(cfi_1 = cfi(1), cfi_2 = cfi(2), omega_h = omega$omega_h, omega_total = omega$omega.tot)
write.csv(data.frame(value = round(values, 6)), "more_indices.csv", quote = FALSE)
