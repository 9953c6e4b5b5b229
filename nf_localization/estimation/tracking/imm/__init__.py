"""A Kalman filter over several hypotheses and modes, for any state and any readings."""
