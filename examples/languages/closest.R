# rcp from R. Its argument is the shared library that is compiled from closest_r.c.
dyn.load(commandArgs(trailingOnly = TRUE)[1])

index <- .Call("build_index", cbind(x = c(0, 3, 9, 9), y = c(0, 4, 9, 8)))
pair <- .Call("closest_pair", index, c(0, 0, 5, 5))
if (!is.null(pair)) cat(sprintf("rows %d and %d, %.1f apart\n", pair[1], pair[2], pair[3]))
invisible(.Call("free_index", index))

tryCatch(
  .Call("build_index", cbind(x = c(0, 1), y = c(0, NaN))),
  error = function(error) cat("error: ", conditionMessage(error), "\n", sep = "")
)
