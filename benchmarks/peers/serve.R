# The child process of an R peer: Rscript serve.R NAME. It speaks the protocol of serve.py.

name <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages(library(name, character.only = TRUE))
warm_steps <- 10

# The largest penalty comes with the request: finding it is not charged to sparsegl.
solve_sparsegl <- function(x, y, request) {
  lambda <- request$alphas
  if (length(lambda) == 1) {
    lambda <- exp(seq(log(request$largest), log(lambda), length.out = warm_steps))
  }
  fit <- sparsegl(
    x, y, group = (seq_len(ncol(x)) - 1) %/% request$group_size + 1, lambda = lambda,
    asparse = request$l1_ratio, intercept = FALSE, standardize = FALSE,
    eps = request$tol, maxit = 2e9
  )
  fit$beta[, seq_len(ncol(fit$beta)) > length(lambda) - length(request$alphas), drop = FALSE]
}

solve_glmnet <- function(x, y, request) {
  glmnet.control(fdev = 0, devmax = 1)
  glmnet(
    x, y, family = if (request$loss == "logistic") "binomial" else "gaussian",
    lambda = request$alphas, intercept = FALSE, standardize = FALSE,
    thresh = request$tol, maxit = 2e9, pmax = min(ncol(x), 20 * nrow(x))
  )$beta
}

# glmnet drops constant columns even with no intercept. One unit in the last place keeps them in.
keep_constant_columns <- function(x) {
  candidates <- which(x[1, ] == x[2, ] & x[1, ] == x[nrow(x), ] & x[1, ] != 0)
  constant <- Filter(function(j) all(x[, j] == x[1, j]), candidates)
  x[1, constant] <- x[1, constant] * (1 + .Machine$double.eps)
  x
}

read_design <- function(request) {
  x <- readBin(file.path(request$folder, "X"), "double", prod(request$shape))
  dim(x) <- request$shape
  if (name == "glmnet") keep_constant_columns(x) else x
}

warm_up <- function(request) {
  x <- matrix(sin(seq_len(1200)^2), 30, 40)
  tiny <- list(alphas = c(0.05, 0.02), group_size = 5, tol = 1e-8)
  solve_peer(x, as.numeric(x[, 1] > 0), modifyList(request, tiny))
  gc()
}

write_coefs <- function(beta, folder) {
  entries <- Matrix::summary(methods::as(beta, "generalMatrix"))
  writeBin(as.double(c(entries$j - 1, entries$i - 1, entries$x)), file.path(folder, "coefs"))
}

reply <- function(...) {
  cat("@reply ", jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA), "\n", sep = "")
  flush(stdout())
}

solve_peer <- get(paste0("solve_", name))
input <- file("stdin", "r")
edition <- 0
while (length(line <- readLines(input, n = 1))) {
  request <- jsonlite::fromJSON(line)
  if (request$edition != edition) {
    x <- read_design(request)
    edition <- request$edition
  }
  y <- readBin(file.path(request$folder, "y"), "double", nrow(x))
  warm_up(request)
  reply(version = as.character(packageVersion(name)))
  start <- Sys.time()
  beta <- solve_peer(x, y, request)
  seconds <- as.double(Sys.time() - start, units = "secs")
  write_coefs(beta, request$folder)
  reply(seconds = seconds, rows = length(request$alphas))
}
