# Simulated data, and what limma gives for it. Run in this folder.
suppressMessages(library(edgeR))
set.seed(1)
sheet <- data.frame(
  sample = sprintf("s%02d", 1:18), subject = rep(sprintf("p%d", 1:6), each = 3),
  dose = factor(rep(c("vehicle", "low", "high"), 6), c("vehicle", "low", "high")),
  genotype = factor(rep(c("wt", "ko"), each = 9), c("wt", "ko"))
)
genes <- 300
shifts <- matrix(rnorm(genes * 6, sd = 0.3), genes)[, rep(1:6, each = 3)]
shifts[1:30, ] <- shifts[1:30, ] + outer(rnorm(30), as.integer(sheet$dose) + (sheet$genotype == "ko"))
means <- exp(runif(genes, 3, 8)) * 2^(shifts / 2) * rep(exp(rnorm(18, sd = 0.4)), each = genes)
counts <- matrix(rnbinom(length(means), mu = means, size = 1 / rgamma(genes, 4, 100)), genes)
dimnames(counts) <- list(sprintf("g%03d", 1:genes), sheet$sample)
logs <- log2(counts + 1)
found <- list()
keep <- function(name, fit, column) {
  fit <- eBayes(fit)
  table <- topTable(fit, column, number = Inf, sort.by = "none", confint = TRUE)
  found[[name]] <<- data.frame(
    test = name, effect = table$logFC, p_value = table$P.Value, lower = table$CI.L, dof = fit$df.total
  )
}
groups <- model.matrix(~ 0 + dose, sheet)
colnames(groups) <- levels(sheet$dose)
contrasts <- makeContrasts(high - low, (high + low) / 2 - vehicle, levels = groups)
keep("dose", contrasts.fit(lmFit(logs, groups), contrasts), 1)
keep("any drug", contrasts.fit(lmFit(logs, groups), contrasts), 2)
keep("interaction", lmFit(logs, model.matrix(~ genotype * dose, sheet)), "genotypeko:dosehigh")
keep("paired", lmFit(logs, model.matrix(~ subject + dose, sheet)), "dosehigh")
keep("nested", lmFit(avearrays(logs, sheet$subject), cbind(1, rep(0:1, each = 3))), 2)
design <- model.matrix(~ subject + dose, sheet)
keep("voom", lmFit(voom(calcNormFactors(DGEList(counts), "RLE"), design), design), "dosehigh")
write.csv(t(counts), "counts.csv", quote = FALSE)
write.csv(sheet, "sheet.csv", quote = FALSE, row.names = FALSE)
found <- do.call(rbind, found)
found[-1] <- signif(found[-1], 7)
write.csv(found, "limma.csv", quote = FALSE, row.names = FALSE)
