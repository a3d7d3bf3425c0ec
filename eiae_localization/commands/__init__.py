"""One module for each subcommand of `eiae`, with `add_arguments(parser)` and `run(args)`."""
