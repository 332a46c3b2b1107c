# Writes the R files beside it. The values are made up.
values <- matrix(c(1:11, NA), 4, dimnames = list(paste0("s", 1:4), c("a", "b", "c")))
visits <- data.frame(
  values, dose = c(0.5, NA, 2, 4), site = factor(c("Köln", NA, "Nice", "Köln")),
  mood = ordered(c("low", "high", "mid", "low"), c("low", "mid", "high")),
  day = as.Date("2021-01-05") + 0:3, seen = as.POSIXct("2021-01-05 10:00", "UTC") + 0:3,
  ill = c(TRUE, FALSE, NA, TRUE)
)
visits$item <- haven::labelled_spss(c(1, 2, 9, 3), c(refused = 9), na_values = 9)
saveRDS(visits, "visits.rds")
saveRDS(tibble::as_tibble(values), "tibble.rds", compress = "xz")
counts <- matrix((1:240 * 7) %% 11, 60, dimnames = list(sprintf("ENSG%011d", 1:60), rownames(values)))
study <- list(counts = counts, sparse = Matrix::Matrix(counts, sparse = TRUE), note = "made up")
series <- ts(values, start = c(2020, 2), frequency = 4)
plain <- unname(values)
helper <- function(x) x + 1
save(values, plain, series, study, helper, file = "several.RData", compress = "bzip2")
