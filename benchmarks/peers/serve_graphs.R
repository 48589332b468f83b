# The child process of JGL or glasso: Rscript serve_graphs.R NAME. The protocol is that of serve.py.
#
# JGL solves one block of variables after another. Each is ended, off the clock, at the first iterate
# within its share of the target: the time is that of the best possible tolerance.

name <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages(library(name, character.only = TRUE))
now <- function() as.double(Sys.time())
watch <- new.env()

read_stack <- function(file) {
  values <- readBin(file.path(request$folder, file), "double", prod(request$shape))
  dim(values) <- rev(request$shape)
  lapply(seq_len(request$shape[1]), function(k) values[, , k])
}

read_rows <- function() {
  p <- request$shape[2]
  values <- readBin(file.path(request$folder, "rows"), "double", p * sum(request$counts))
  class <- rep(seq_along(request$counts), request$counts)
  unname(split.data.frame(matrix(values, ncol = p, byrow = TRUE), class))
}

objective <- function(theta, block) {
  off <- 1 - diag(length(block))
  value <- 0
  for (k in seq_along(theta)) {
    root <- tryCatch(chol(theta[[k]]), error = function(e) NULL)
    if (is.null(root)) return(Inf)
    value <- value - 2 * sum(log(diag(root))) + sum(S[[k]][block, block] * theta[[k]]) +
      request$lambda1 * sum(off * abs(theta[[k]]))
  }
  coupling <- if (request$coupling == "group") {
    sum(off * sqrt(Reduce(`+`, lapply(theta, `^`, 2))))
  } else {
    sum(combn(length(theta), 2, function(k) sum(abs(theta[[k[1]]] - theta[[k[2]]]))))
  }
  value + request$lambda2 * coupling
}

is_accurate <- function(theta, block) {
  if (!identical(block, watch$block)) {
    best <- objective(lapply(reference, function(t) t[block, block, drop = FALSE]), block)
    watch$block <- block
    watch$goal <- best + request$allowance * length(block) * length(theta)
  }
  objective(theta, block) <= watch$goal
}

# JGL calls a prox once an iteration, from the loop of a block or that of the isolated variables.
watched <- function(prox) {
  force(prox)
  function(...) {
    z <- prox(...)
    if (is.null(watch$start)) return(z)
    paused <- now()
    outer <- parent.frame(2)
    isolated <- is.null(outer$bl)
    theta <- if (isolated) lapply(z, function(d) diag(c(d), length(d))) else z
    block <- if (isolated) which(outer$unconnected) else outer$bl
    watch$n_iter <- watch$n_iter + !isolated
    if (paused - watch$start >= request$limit || is_accurate(theta, block)) {
      assign("maxiter", 0, envir = parent.frame())
    }
    watch$start <- watch$start + now() - paused
    z
  }
}

solve_JGL <- function(rows, S, maxiter = 1e9) {
  theta <- JGL(
    rows, penalty = if (request$coupling == "group") "group" else "fused",
    lambda1 = request$lambda1, lambda2 = request$lambda2, maxiter = maxiter, tol = 0,
    truncate = 0, return.whole.theta = TRUE
  )$theta
  list(theta = theta, remark = paste(watch$n_iter, "iterations"))
}

solve_glasso <- function(rows, S, maxiter = 1e6) {
  fit <- glasso(
    S[[1]], request$lambda1, thr = request$tol, maxit = maxiter, penalize.diagonal = FALSE
  )
  list(theta = fit$wi, remark = paste(fit$niter, "iterations"))
}

reply <- function(...) {
  cat("@reply ", jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA), "\n", sep = "")
  flush(stdout())
}

if (name == "JGL") {
  for (prox in c("dsgl", "flsa2", "flsa.general")) {
    assignInNamespace(prox, watched(getFromNamespace(prox, name)), name)
  }
}
solve_peer <- get(paste0("solve_", name))
input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1))) {
  request <- jsonlite::fromJSON(line)
  S <- read_stack("S")
  reference <- read_stack("reference")
  rows <- read_rows()
  rm(list = ls(watch), envir = watch)
  solve_peer(lapply(rows, function(x) x[, 1:10]), lapply(S, function(s) s[1:10, 1:10]), 3)
  gc()
  reply(version = as.character(packageVersion(name)))
  watch$n_iter <- 0
  watch$start <- now()
  result <- solve_peer(rows, S)
  seconds <- now() - watch$start
  writeBin(as.double(unlist(result$theta, use.names = FALSE)), file.path(request$folder, "answer"))
  reply(seconds = seconds, remark = result$remark)
}
