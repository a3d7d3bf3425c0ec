"""The evaluation of Ghaleb et al. (2017): simulated sensors on NGSIM vehicles, and the scores."""
