"""What `listen` shows: the meter, and the survey of the noise."""
