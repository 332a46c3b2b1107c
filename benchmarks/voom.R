# limma-voom's p-values and effects. Arguments: counts, sheet, formula, output, and "sva" or "".
# The last term of the formula is tested. This only calls the packages.
suppressMessages({library(edgeR); library(sva)})
given <- commandArgs(TRUE)
counts <- as.matrix(read.csv(given[1], row.names = 1))
design <- model.matrix(as.formula(given[3]), read.csv(given[2], stringsAsFactors = TRUE))
tested <- which(attr(design, "assign") == max(attr(design, "assign")))
counts <- calcNormFactors(DGEList(counts))
if (given[5] == "sva") {
  set.seed(1)
  invisible(capture.output(found <- sva(voom(counts, design)$E, design, design[, -tested])))
  if (found$n.sv > 0) design <- cbind(design, found$sv)
}
fit <- eBayes(lmFit(voom(counts, design), design))
table <- topTable(fit, tested, number = Inf, sort.by = "none")
write.csv(data.frame(effect = fit$coefficients[, max(tested)], q = table$adj.P.Val), given[4])
