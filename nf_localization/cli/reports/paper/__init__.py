"""What `benchmark` computes, prints and draws: the evaluation of the paper."""
